import { hexBytes, hexText, swapPairs, utf16Bytes, utf16Text } from './bytes';
import type { ByteSource } from './byte-source';
import { crc32 } from './crc32';
import { type Extent, sectorSize } from './layout';
import { encodeMbr, MbrType } from './mbr';
import { OsdevError } from '../messages/osdev-error';
import { ascii, type Field, raw, size64, struct, u32, u64 } from './struct';

// UEFI 2.10, section 5.3.

export const GptType = {
  EfiSystem: 'c12a7328-f81f-11d2-ba4b-00a0c93ec93b',
  BiosBoot: '21686148-6449-6e6f-744e-656564454649',
  BasicData: 'ebd0a0a2-b9e5-4433-87c0-68b6b72699c7',
  LinuxFileSystem: '0fc63daf-8483-4772-8e79-3d69d8477de4',
} as const;
const unusedType = '00000000-0000-0000-0000-000000000000';

/** A GUID as lower-case text. Its first three groups are stored little-endian. */
export const guid: Field<string> = {
  size: 16,
  get: (bytes, offset) =>
    hexText(swapGroups(new Uint8Array(bytes.subarray(offset, offset + 16)))).replace(
      /(.{8})(.{4})(.{4})(.{4})/,
      '$1-$2-$3-$4-',
    ),
  set: (bytes, offset, value) => bytes.set(swapGroups(hexBytes(value.replaceAll('-', ''))), offset),
};

const header = struct({
  signature: ascii(8),
  revision: u32,
  headerSize: u32,
  headerCrc32: u32,
  reserved: u32,
  myLba: size64,
  alternateLba: size64,
  firstUsableLba: size64,
  lastUsableLba: size64,
  diskGuid: guid,
  partitionEntryLba: size64,
  numberOfPartitionEntries: u32,
  sizeOfPartitionEntry: u32,
  partitionEntryArrayCrc32: u32,
});

const entry = struct({
  partitionTypeGuid: guid,
  uniquePartitionGuid: guid,
  startingLba: size64,
  endingLba: size64,
  attributes: u64,
  partitionName: raw(72),
});

const signature = 'EFI PART';
const entryCount = 128;
const maxEntryArraySize = 1024 * 1024;
/** What the header and the entries take at each end of the disk. */
export const gptSectors = 1 + (entryCount * entry.size) / sectorSize;

export interface GptPartition {
  /** From 1. */
  number: number;
  type: string;
  guid: string;
  name: string;
  firstSector: number;
  sectorCount: number;
}

export interface Gpt {
  diskGuid: string;
  partitions: GptPartition[];
}

/** The protective MBR and both copies of the table, for a disk of `sectorCount` sectors. */
export function layoutGpt({ diskGuid, partitions }: Gpt, sectorCount: number, bootCode?: Uint8Array): Extent[] {
  const entries = new Uint8Array(entryCount * entry.size);
  for (const partition of partitions) {
    entry.write(entries, (partition.number - 1) * entry.size, {
      partitionTypeGuid: partition.type,
      uniquePartitionGuid: partition.guid,
      startingLba: partition.firstSector,
      endingLba: partition.firstSector + partition.sectorCount - 1,
      partitionName: utf16Bytes(partition.name),
    });
  }
  const copy = (myLba: number, alternateLba: number, partitionEntryLba: number): Extent[] => {
    const bytes = header.encode({
      signature,
      revision: 0x10000,
      headerSize: header.size,
      myLba,
      alternateLba,
      firstUsableLba: 1 + gptSectors,
      lastUsableLba: sectorCount - gptSectors - 1,
      diskGuid,
      partitionEntryLba,
      numberOfPartitionEntries: entryCount,
      sizeOfPartitionEntry: entry.size,
      partitionEntryArrayCrc32: crc32(entries),
    });
    header.write(bytes, 0, { headerCrc32: crc32(bytes) });
    return [
      { offset: myLba * sectorSize, content: bytes },
      { offset: partitionEntryLba * sectorSize, content: entries },
    ];
  };
  const last = sectorCount - 1;
  const whole = { number: 1, type: MbrType.Protective, active: false, firstSector: 1 };
  const mbr = encodeMbr(
    { diskSignature: 0, partitions: [{ ...whole, sectorCount: Math.min(last, 2 ** 32 - 1) }] },
    bootCode,
  );
  return [{ offset: 0, content: mbr }, ...copy(1, last, 2), ...copy(last, 1, sectorCount - gptSectors)];
}

/** A GUID of RFC 9562's version 8, which is for those made from a hash. */
export function guidFrom(hash: Uint8Array): string {
  const bytes = new Uint8Array(hash.subarray(0, guid.size));
  bytes[7] = (bytes[7] & 0x0f) | 0x80;
  bytes[8] = (bytes[8] & 0x3f) | 0x80;
  return guid.get(bytes, 0);
}

/** Reads the table, or its backup if the first copy is damaged. */
export function readGpt(disk: ByteSource): Gpt {
  const table = readCopy(disk, 1) ?? readCopy(disk, Math.floor(disk.size / sectorSize) - 1);
  if (!table) throw new OsdevError('The GPT is damaged: neither copy matches its checksum. Make the image again.');
  return table;
}

function readCopy(disk: ByteSource, lba: number): Gpt | undefined {
  if (lba < 1 || (lba + 1) * sectorSize > disk.size) return undefined;
  const sector = new Uint8Array(disk.read(lba * sectorSize, sectorSize));
  const fields = header.read(sector);
  header.write(sector, 0, { headerCrc32: 0 });
  if (fields.signature !== signature || fields.myLba !== lba || fields.headerSize < header.size) return undefined;
  if (crc32(sector.subarray(0, fields.headerSize)) !== fields.headerCrc32) return undefined;

  const stride = fields.sizeOfPartitionEntry;
  const [offset, size] = [fields.partitionEntryLba * sectorSize, fields.numberOfPartitionEntries * stride];
  if (stride < entry.size || size > maxEntryArraySize || offset + size > disk.size) return undefined;
  const entries = disk.read(offset, size);
  if (crc32(entries) !== fields.partitionEntryArrayCrc32) return undefined;

  const partitions = Array.from({ length: fields.numberOfPartitionEntries }, (_, index) => {
    const found = entry.read(entries, index * stride);
    return {
      number: index + 1,
      type: found.partitionTypeGuid,
      guid: found.uniquePartitionGuid,
      name: utf16Text(found.partitionName).split('\0')[0],
      firstSector: found.startingLba,
      sectorCount: found.endingLba - found.startingLba + 1,
    };
  });
  return { diskGuid: fields.diskGuid, partitions: partitions.filter(({ type }) => type !== unusedType) };
}

function swapGroups(bytes: Uint8Array): Uint8Array {
  bytes.subarray(0, 4).reverse();
  swapPairs(bytes.subarray(4, 8));
  return bytes;
}
