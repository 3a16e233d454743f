import { latin1Bytes, sameBytes, utf8Text } from './bytes';
import { checkRange } from './byte-source';
import { OsdevError } from '../messages/osdev-error';
import { type Field, raw, size64, type Struct, struct, u16, u32, u64, u8, type ValueOf } from './struct';

// Structures and constants are those of the System V gABI, chapters 4 and 5, without their prefixes.

export const ElfType = { Relocatable: 1, Executable: 2, Shared: 3 } as const;
export const ElfMachine = { I386: 3, Arm: 40, X86_64: 62, AArch64: 183, RiscV: 243, LoongArch: 258 } as const;
export const SegmentType = { Load: 1, Dynamic: 2, Interpreter: 3, Note: 4 } as const;
export const SegmentFlag = { Execute: 1, Write: 2, Read: 4 } as const;
export const SectionType = {
  Null: 0,
  ProgramBits: 1,
  Symbols: 2,
  Strings: 3,
  Rela: 4,
  Note: 7,
  NoBits: 8,
  Rel: 9,
} as const;
export const SectionFlag = { Write: 1, Alloc: 2, Execute: 4, InfoLink: 0x40, Compressed: 0x800 } as const;
export const SymbolType = { None: 0, Object: 1, Function: 2, Section: 3, File: 4 } as const;
export const SymbolBinding = { Local: 0, Global: 1, Weak: 2 } as const;

const magic = latin1Bytes('\x7fELF');
const identification = struct({ magic: raw(4), class: u8, data: u8, rest: raw(10) });
const littleEndian = 1;
/** Above the longest mangled names in real use. It keeps a damaged string table from being searched once a symbol. */
const maxNameLength = 4096;

const address32: Field<bigint> = {
  size: 4,
  get: (bytes, offset) => BigInt(u32.get(bytes, offset)),
  set: (bytes, offset, value) => u32.set(bytes, offset, Number(value)),
};

function headerOf(address: Field<bigint>, word: Field<number>) {
  return struct({
    ident: raw(16),
    type: u16,
    machine: u16,
    version: u32,
    entry: address,
    phoff: word,
    shoff: word,
    flags: u32,
    ehsize: u16,
    phentsize: u16,
    phnum: u16,
    shentsize: u16,
    shnum: u16,
    shstrndx: u16,
  });
}

function sectionOf(address: Field<bigint>, word: Field<number>) {
  return struct({
    nameOffset: u32,
    type: u32,
    flags: word,
    address,
    offset: word,
    size: word,
    link: u32,
    info: u32,
    alignment: word,
    entrySize: word,
  });
}

function placementOf(address: Field<bigint>, word: Field<number>) {
  return { offset: word, virtualAddress: address, physicalAddress: address, fileSize: word, memorySize: word };
}

export const elfStructures = {
  32: {
    header: headerOf(address32, u32),
    section: sectionOf(address32, u32),
    segment: struct({ type: u32, ...placementOf(address32, u32), flags: u32, alignment: u32 }),
    symbol: struct({ nameOffset: u32, address: address32, size: u32, info: u8, other: u8, sectionIndex: u16 }),
  },
  64: {
    header: headerOf(u64, size64),
    section: sectionOf(u64, size64),
    segment: struct({ type: u32, flags: u32, ...placementOf(u64, size64), alignment: size64 }),
    symbol: struct({ nameOffset: u32, info: u8, other: u8, sectionIndex: u16, address: u64, size: size64 }),
  },
};

type Structures = (typeof elfStructures)[64];
export type Segment = ValueOf<Structures['segment']>;
export type Section = ValueOf<Structures['section']> & { name: string };
export type ElfSymbol = ValueOf<Structures['symbol']> & { name: string; type: number; binding: number };

export interface Elf {
  bytes: Uint8Array;
  bits: 32 | 64;
  type: number;
  machine: number;
  entry: bigint;
  segments: Segment[];
  sections: Section[];
  /** The source of an address, if that is told by other debug information than DWARF. */
  placesAt?: (address: bigint) => { name?: string; path?: string; line?: number }[];
  /** All that such information has, without what is inlined. */
  linedFunctions?: () => LinedFunction[];
}

export interface LinedFunction {
  name: string;
  start: bigint;
  end: bigint;
  /** In the order of their addresses. */
  lines: { address: bigint; path: string; line: number }[];
}

export function isElf(bytes: Uint8Array): boolean {
  return sameBytes(magic, bytes.subarray(0, magic.length));
}

/** Reads the headers, and checks that every loaded segment and every section lies inside the file. */
export function readElf(bytes: Uint8Array): Elf {
  if (!isElf(bytes)) throw new OsdevError('It is not an ELF file: it does not begin with the bytes 7f 45 4c 46.');
  const ident = identification.read(bytes);
  if (ident.class !== 1 && ident.class !== 2) throw damaged(`its class is ${ident.class}, neither 32 nor 64 bits`);
  if (ident.data !== littleEndian) throw new OsdevError('It is a big-endian ELF file. Build it for x86.');
  const bits = ident.class === 1 ? 32 : 64;
  const structures = elfStructures[bits];
  const header = structures.header.read(bytes);

  const segments = readTable(bytes, structures.segment, header.phoff, header.phnum, header.phentsize);
  for (const segment of segments.filter(({ type }) => type === SegmentType.Load)) {
    if (segment.fileSize > segment.memorySize) throw damaged('a segment is larger in the file than in memory');
    if (segment.fileSize > 0) checkRange({ size: bytes.length }, segment.offset, segment.fileSize);
  }

  const unnamed = readTable(bytes, structures.section, header.shoff, header.shnum, header.shentsize);
  for (const section of unnamed.filter(hasContent)) checkRange({ size: bytes.length }, section.offset, section.size);
  const names = contentOf(bytes, unnamed.at(header.shstrndx));
  const sections = unnamed.map((section) => ({ ...section, name: stringAt(names, section.nameOffset) }));
  return { bytes, bits, type: header.type, machine: header.machine, entry: header.entry, segments, sections };
}

/** The segments that take up memory once the file is loaded. */
export function loadedSegments(elf: Elf): Segment[] {
  return elf.segments.filter(({ type, memorySize }) => type === SegmentType.Load && memorySize > 0);
}

export function segmentBytes(elf: Elf, segment: Segment): Uint8Array {
  return elf.bytes.subarray(segment.offset, segment.offset + segment.fileSize);
}

export function findSection(elf: Elf, name: string): Section | undefined {
  return elf.sections.find((section) => section.name === name);
}

/** Empty for a section that has no bytes in the file. */
export function sectionBytes(elf: Elf, section: Section): Uint8Array {
  return contentOf(elf.bytes, section);
}

/** The whole symbol table in its own order, where a file's symbol precedes its local ones. Empty if there is none. */
export function readSymbols(elf: Elf): ElfSymbol[] {
  const table = elf.sections.find(({ type }) => type === SectionType.Symbols);
  if (!table) return [];
  const { symbol } = elfStructures[elf.bits];
  const names = contentOf(elf.bytes, elf.sections.at(table.link));
  return readTable(elf.bytes, symbol, table.offset, Math.floor(table.size / symbol.size), symbol.size).map((entry) => ({
    ...entry,
    name: stringAt(names, entry.nameOffset),
    type: entry.info & 0xf,
    binding: entry.info >> 4,
  }));
}

function readTable<T>(bytes: Uint8Array, entry: Struct<T>, offset: number, count: number, stride: number): T[] {
  if (count === 0) return [];
  if (stride < entry.size) throw damaged(`a table has entries of ${stride} bytes, where ${entry.size} are needed`);
  checkRange({ size: bytes.length }, offset, count * stride);
  return Array.from({ length: count }, (_, index) => entry.read(bytes, offset + index * stride));
}

function hasContent({ type, size }: Omit<Section, 'name'>): boolean {
  return type !== SectionType.Null && type !== SectionType.NoBits && size > 0;
}

function contentOf(bytes: Uint8Array, section: Omit<Section, 'name'> | undefined): Uint8Array {
  if (!section || !hasContent(section)) return new Uint8Array(0);
  return bytes.subarray(section.offset, section.offset + section.size);
}

function stringAt(table: Uint8Array, offset: number): string {
  const rest = table.subarray(offset, offset + maxNameLength);
  const end = rest.indexOf(0);
  return utf8Text(rest.subarray(0, end < 0 ? rest.length : end));
}

function damaged(reason: string): OsdevError {
  return new OsdevError(`The ELF file is damaged: ${reason}. Link it again.`);
}
