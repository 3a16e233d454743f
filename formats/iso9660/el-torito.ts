import { concat } from '../bytes';
import { type ByteSource, sliceOf } from '../byte-source';
import { sectorSize } from '../layout';
import { bootSignature } from '../mbr';
import { OsdevError } from '../../messages/osdev-error';
import { alignUp, ascii, raw, struct, u16, u32, u8 } from '../struct';
import { readDescriptors } from './reader';
import { blockSize, descriptorHeader, DescriptorType, firstDescriptorBlock, standardIdentifier } from './structures';

// The El Torito specification 1.0, and UEFI 2.10, section 13.3.2.1.

export const Platform = { Bios: 0, Uefi: 0xef } as const;
export const Emulation = { None: 0, Floppy1200: 1, Floppy1440: 2, Floppy2880: 3, HardDisk: 4 } as const;

const systemIdentifier = 'EL TORITO SPECIFICATION';
const HeaderId = { Validation: 1, Section: 0x90, LastSection: 0x91 } as const;
const bootable = 0x88;
const extensionIndicator = 0x44;

const bootRecord = struct({ ...descriptorHeader, bootSystemIdentifier: ascii(32), unused: raw(32), catalog: u32 });
const validationEntry = struct({ headerId: u8, platform: u8, reserved: u16, id: ascii(24), checksum: u16, key: u16 });
const sectionHeader = struct({ headerId: u8, platform: u8, entryCount: u16, id: ascii(28) });
const sectionEntry = struct({
  bootIndicator: u8,
  mediaType: u8,
  loadSegment: u16,
  systemType: u8,
  unused: u8,
  sectorCount: u16,
  loadRba: u32,
  selectionCriteria: raw(20),
});

/** mkisofs's addition, at byte 8 of a BIOS image, from which a loader learns where the rest of it lies. */
const bootInfoTable = struct({ primaryDescriptor: u32, fileBlock: u32, fileLength: u32, checksum: u32, rest: raw(40) });
const bootInfoOffset = 8;

export interface BootEntry {
  platform: number;
  emulation: number;
  /** 0 means 0x7c0. */
  loadSegment: number;
  /** In sectors of 512 bytes. */
  sectorCount: number;
  /** In blocks of 2048 bytes. */
  block: number;
}

export function encodeBootRecord(catalog: number): Uint8Array {
  const header = { type: DescriptorType.BootRecord, identifier: standardIdentifier, version: 1 };
  return bootRecord.encode({ ...header, bootSystemIdentifier: systemIdentifier, catalog });
}

/** A catalog of images without emulation. The first is the default entry, and each other gets a section. */
export function encodeCatalog(entries: Pick<BootEntry, 'platform' | 'sectorCount' | 'block'>[]): Uint8Array {
  const records = entries.flatMap(({ platform, sectorCount, block }, index) => {
    const headerId = index === entries.length - 1 ? HeaderId.LastSection : HeaderId.Section;
    return [
      index === 0 ? encodeValidation(platform) : sectionHeader.encode({ headerId, platform, entryCount: 1 }),
      sectionEntry.encode({ bootIndicator: bootable, sectorCount, loadRba: block }),
    ];
  });
  return concat(records);
}

export function withBootInfoTable(image: Uint8Array, fileBlock: number): Uint8Array {
  const padded = concat([image], alignUp(image.length, 4));
  let checksum = 0;
  for (let at = bootInfoOffset + bootInfoTable.size; at < padded.length; at += 4) {
    checksum = (checksum + u32.get(padded, at)) >>> 0;
  }
  const fields = { primaryDescriptor: firstDescriptorBlock, fileBlock, fileLength: image.length, checksum };
  padded.set(bootInfoTable.encode(fields), bootInfoOffset);
  return padded.subarray(0, image.length);
}

/** The bootable entries of a CD, the default one first. None if it has no catalog. */
export function readBootCatalog(disc: ByteSource): BootEntry[] {
  const record = readDescriptors(disc)
    .map((block) => bootRecord.read(block))
    .find(
      (found) => found.type === DescriptorType.BootRecord && found.bootSystemIdentifier.trim() === systemIdentifier,
    );
  if (!record) return [];
  const catalog = disc.read(record.catalog * blockSize, blockSize);
  const validation = validationEntry.read(catalog);
  if (validation.headerId !== HeaderId.Validation || validation.key !== bootSignature) {
    throw new OsdevError('The ISO is damaged: its El Torito boot catalog is not valid. Make the image again.');
  }
  const entries: BootEntry[] = [];
  let { platform } = validation;
  let remaining = 1;
  for (let at = validationEntry.size; at < blockSize; at += sectionEntry.size) {
    if (catalog[at] === extensionIndicator) continue;
    if (remaining === 0) {
      if (catalog[at] !== HeaderId.Section && catalog[at] !== HeaderId.LastSection) break;
      ({ platform, entryCount: remaining } = sectionHeader.read(catalog, at));
      continue;
    }
    remaining--;
    const { bootIndicator, mediaType, loadSegment, sectorCount, loadRba } = sectionEntry.read(catalog, at);
    if (bootIndicator !== bootable) continue;
    entries.push({ platform, emulation: mediaType & 0xf, loadSegment, sectorCount, block: loadRba });
  }
  return entries;
}

/**
 * The FAT volume of a UEFI entry, and what follows it on the disc. The entry's own count cannot describe 32 MiB or more,
 * and many tools leave it at 0, 1 or 4: the volume's boot sector has the true size.
 */
export function openBootImage(disc: ByteSource, { block }: BootEntry): ByteSource {
  const start = block * blockSize;
  return sliceOf(disc, start, Math.max(sectorSize, disc.size - start));
}

function encodeValidation(platform: number): Uint8Array {
  const entry = validationEntry.encode({ headerId: HeaderId.Validation, platform, key: bootSignature });
  let sum = 0;
  for (let at = 0; at < entry.length; at += 2) sum += u16.get(entry, at);
  validationEntry.write(entry, 0, { checksum: -sum & 0xffff });
  return entry;
}
