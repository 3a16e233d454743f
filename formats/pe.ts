import { sameBytes, utf8Bytes, utf8Text } from './bytes';
import { checkRange } from './byte-source';
import { OsdevError } from '../messages/osdev-error';
import { ascii, raw, struct, u16, u32, u64, type ValueOf } from './struct';

// Microsoft's "PE Format".

export const PeMachine = { I386: 0x14c, Amd64: 0x8664, Arm64: 0xaa64, RiscV64: 0x5064 } as const;
export const PeSubsystem = { EfiApplication: 10, EfiBootDriver: 11, EfiRuntimeDriver: 12 } as const;

export const dosHeader = struct({ magic: ascii(2), unused: raw(58), peOffset: u32 });

export const fileHeader = struct({
  signature: raw(4),
  machine: u16,
  numberOfSections: u16,
  unused: raw(12),
  sizeOfOptionalHeader: u16,
  characteristics: u16,
});

/** Up to the subsystem, PE32 has its fields at the same offsets, but for the image base. */
export const optionalHeader = struct({
  magic: u16,
  sizes: raw(14),
  addressOfEntryPoint: u32,
  baseOfCode: u32,
  imageBase: u64,
  sectionAlignment: u32,
  fileAlignment: u32,
  versions: raw(16),
  sizeOfImage: u32,
  sizeOfHeaders: u32,
  checkSum: u32,
  subsystem: u16,
  reservations: raw(38),
  numberOfRvaAndSizes: u32,
});

export const dataDirectory = struct({ virtualAddress: u32, size: u32 });
export const relocationBlock = struct({ pageRva: u32, blockSize: u32 });

export const sectionHeader = struct({
  name: ascii(8),
  virtualSize: u32,
  virtualAddress: u32,
  sizeOfRawData: u32,
  pointerToRawData: u32,
  unused: raw(12),
  characteristics: u32,
});

export const signature = utf8Bytes('PE\0\0');
export const pe32Plus = 0x20b;
const relocationsStripped = 1;
export const relocationDirectory = 5;
export const Relocation = { Absolute: 0, HighLow: 3, Dir64: 10 } as const;
const debugDirectory = 6;
const debugEntry = struct({
  unused: raw(12),
  type: u32,
  sizeOfData: u32,
  addressOfRawData: u32,
  pointerToRawData: u32,
});
const codeView = { type: 2, header: struct({ magic: ascii(4), guid: raw(16), age: u32 }) };
const maxImageSize = 1 << 30;

export interface Pe {
  machine: number;
  subsystem: number;
  /** PE32+. Only such a file can be loaded. */
  is64Bit: boolean;
  /** Relative to the base, as are all addresses below. */
  entryPoint: number;
  imageBase: bigint;
  imageSize: number;
  headersSize: number;
  sectionAlignment: number;
  /** If not, it runs only at `imageBase`. */
  relocatable: boolean;
  relocations: ValueOf<typeof dataDirectory>;
  sections: ValueOf<typeof sectionHeader>[];
}

export function isPe(file: Uint8Array): boolean {
  if (file.length < dosHeader.size) return false;
  const { magic, peOffset } = dosHeader.read(file);
  return magic === 'MZ' && sameBytes(signature, file.subarray(peOffset, peOffset + signature.length));
}

/** Throws an OsdevError if the file is no PE file, or a damaged one. */
export function readPe(file: Uint8Array): Pe {
  if (!isPe(file)) throw new OsdevError('It is not a PE file: it lacks the MZ and PE signatures.');
  const { peOffset } = dosHeader.read(file);
  const header = fileHeader.read(file, peOffset);
  const optionalOffset = peOffset + fileHeader.size;
  const optional = optionalHeader.read(file, optionalOffset);
  const is64Bit = optional.magic === pe32Plus;
  const sections = Array.from({ length: header.numberOfSections }, (_, index) =>
    sectionHeader.read(file, optionalOffset + header.sizeOfOptionalHeader + index * sectionHeader.size),
  );
  const pe: Pe = {
    machine: header.machine,
    subsystem: optional.subsystem,
    is64Bit,
    entryPoint: optional.addressOfEntryPoint,
    imageBase: is64Bit ? optional.imageBase : optional.imageBase >> 32n,
    imageSize: optional.sizeOfImage,
    headersSize: optional.sizeOfHeaders,
    sectionAlignment: optional.sectionAlignment,
    relocatable: !(header.characteristics & relocationsStripped),
    relocations:
      is64Bit && optional.numberOfRvaAndSizes > relocationDirectory
        ? dataDirectory.read(file, optionalOffset + optionalHeader.size + relocationDirectory * dataDirectory.size)
        : { virtualAddress: 0, size: 0 },
    sections,
  };
  checkLayout(pe, file);
  return pe;
}

/** The PDB file that a 64-bit executable names in its debug directory. */
export function pdbReference(file: Uint8Array): { path: string; guid: Uint8Array } | undefined {
  const { is64Bit, sections } = readPe(file);
  const optional = dosHeader.read(file).peOffset + fileHeader.size;
  if (!is64Bit || optionalHeader.read(file, optional).numberOfRvaAndSizes <= debugDirectory) return undefined;
  const { virtualAddress, size } = dataDirectory.read(
    file,
    optional + optionalHeader.size + debugDirectory * dataDirectory.size,
  );
  const home = sections.find(
    (one) => virtualAddress >= one.virtualAddress && virtualAddress + size <= one.virtualAddress + storedSize(one),
  );
  for (let at = 0; home && at + debugEntry.size <= size; at += debugEntry.size) {
    const { type, sizeOfData, pointerToRawData } = debugEntry.read(
      file,
      home.pointerToRawData + virtualAddress - home.virtualAddress + at,
    );
    const data = file.subarray(pointerToRawData, pointerToRawData + sizeOfData);
    if (type !== codeView.type || data.length <= codeView.header.size) continue;
    const { magic, guid } = codeView.header.read(data);
    if (magic === 'RSDS') return { guid, path: utf8Text(data.subarray(codeView.header.size)).split('\0', 1)[0] };
  }
  return undefined;
}

/** The image as it lies in memory at `base`. */
export function loadPe(file: Uint8Array, pe: Pe, base: bigint): Uint8Array {
  const image = new Uint8Array(pe.imageSize);
  image.set(file.subarray(0, Math.min(pe.headersSize, pe.imageSize)));
  for (const section of pe.sections) {
    const start = section.pointerToRawData;
    image.set(file.subarray(start, start + storedSize(section)), section.virtualAddress);
  }
  relocatePe(image, pe, base - pe.imageBase);
  return image;
}

/** Adds `distance` to each address in a loaded image. One that has run keeps those that differ from `asLoaded`. */
export function relocatePe(image: Uint8Array, { relocations }: Pe, distance: bigint, asLoaded = image): void {
  const end = relocations.virtualAddress + relocations.size;
  for (let at = relocations.virtualAddress; distance !== 0n && at + relocationBlock.size <= end;) {
    const { pageRva, blockSize } = relocationBlock.read(asLoaded, at);
    if (blockSize === 0) return;
    if (blockSize < relocationBlock.size || at + blockSize > end) throw damaged('a relocation block has a wrong size');
    for (let entry = at + relocationBlock.size; entry + u16.size <= at + blockSize; entry += u16.size) {
      const value = u16.get(asLoaded, entry);
      const target = pageRva + (value & 0xfff);
      const bytesOf = (bytes: Uint8Array) => bytes.subarray(target, target + u64.size);
      if (asLoaded === image || sameBytes(bytesOf(image), bytesOf(asLoaded)))
        relocate(image, value >> 12, target, distance);
    }
    at += blockSize;
  }
}

function relocate(image: Uint8Array, type: number, at: number, distance: bigint): void {
  if (type === Relocation.Absolute) return;
  if (type !== Relocation.Dir64 && type !== Relocation.HighLow) throw damaged(`it has a relocation of type ${type}`);
  checkRange({ size: image.length }, at, type === Relocation.Dir64 ? u64.size : u32.size);
  if (type === Relocation.Dir64) u64.set(image, at, BigInt.asUintN(64, u64.get(image, at) + distance));
  else u32.set(image, at, Number(BigInt.asUintN(32, BigInt(u32.get(image, at)) + distance)));
}

function storedSize({ virtualSize, sizeOfRawData }: Pe['sections'][number]): number {
  return Math.min(virtualSize || sizeOfRawData, sizeOfRawData);
}

function checkLayout(pe: Pe, file: Uint8Array): void {
  if (pe.imageSize > maxImageSize) throw damaged('it claims more than 1 GiB of memory');
  if (pe.entryPoint >= pe.imageSize) throw damaged('its entry point lies outside it');
  if (pe.relocations.virtualAddress + pe.relocations.size > pe.imageSize)
    throw damaged('its relocations lie outside it');
  let total = 0;
  for (const section of pe.sections) {
    const size = storedSize(section);
    total += size;
    if (size > 0) checkRange({ size: file.length }, section.pointerToRawData, size);
    if (Math.max(section.virtualAddress + size, total) > pe.imageSize) throw damaged('its sections do not fit in it');
  }
}

function damaged(reason: string): OsdevError {
  return new OsdevError(`The PE file is damaged: ${reason}. Link it again.`);
}
