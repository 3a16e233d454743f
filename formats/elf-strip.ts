import { readLittleEndian, utf8Bytes, writeLittleEndian } from './bytes';
import {
  type Elf,
  elfStructures,
  readSymbols,
  type Section,
  sectionBytes,
  SectionFlag,
  SectionType,
  SymbolBinding,
} from './elf';
import { OsdevError } from '../messages/osdev-error';
import type { Sha256 } from './layout';
import { alignUp } from './struct';

const debugSectionName = /^(\.rela?)?\.(z?debug|stab|gdb_index|gnu_debuglink)/;
const firstReservedSectionIndex = 0xff00;
const tableAlignment = 8;
/** A note's three words and the name "GNU". */
const buildIdOffset = 16;

/** A section that moves behind the loaded part of the file, with its new content. */
type Moved = Map<Section, Uint8Array>;

/**
 * The file without its debug sections, but with its symbols. Two builds that differ only in their debug information give
 * the same bytes. Whatever is loaded keeps its place in the file.
 */
export function stripDebug(elf: Elf, sha256: Sha256): Uint8Array {
  const kept = elf.sections.filter((section) => isLoaded(section) || !debugSectionName.test(section.name));
  if (kept.length === elf.sections.length) return elf.bytes;
  const structures = elfStructures[elf.bits];
  const header = structures.header.read(elf.bytes);
  const indexes = new Map(kept.map((section, index) => [section, index]));
  const newIndex = (old: number) => indexes.get(elf.sections[old]) ?? 0;

  const unloaded = kept.filter((section) => !isLoaded(section) && section.type !== SectionType.Null);
  if (unloaded.reduce((sum, section) => sum + sectionBytes(elf, section).length, 0) > elf.bytes.length) {
    throw new OsdevError('The ELF file is damaged: its sections overlap. Link it again.');
  }
  const moved: Moved = new Map(unloaded.map((section) => [section, sectionBytes(elf, section)]));
  // lld and LLVM may keep the names of sections and of symbols in one table.
  const sectionNames = new StringTable();
  const nameOffsets = kept.map(({ name }) => sectionNames.add(name));
  const localSymbols = rewriteSymbols(elf, moved, newIndex, (link) =>
    link === header.shstrndx ? sectionNames : new StringTable(),
  );
  moved.set(elf.sections[header.shstrndx], sectionNames.bytes());

  const loadedEnd = endOfLoadedPart(
    elf,
    Math.max(structures.header.size, header.phoff + header.phnum * header.phentsize),
  );
  const offsets = new Map<Section, number>();
  let end = loadedEnd;
  for (const [section, content] of moved) {
    offsets.set(section, alignUp(end, tableAlignment));
    end = alignUp(end, tableAlignment) + content.length;
  }
  const shoff = alignUp(end, tableAlignment);

  const output = new Uint8Array(shoff + kept.length * structures.section.size);
  output.set(elf.bytes.subarray(0, loadedEnd));
  structures.header.write(output, 0, {
    shoff,
    shnum: kept.length,
    shentsize: structures.section.size,
    shstrndx: newIndex(header.shstrndx),
  });
  for (const [section, content] of moved) output.set(content, offsets.get(section));
  kept.forEach((section, index) => {
    const at = shoff + index * structures.section.size;
    // Copied as bytes first, because a 64-bit field need not survive as a number.
    const original = header.shoff + elf.sections.indexOf(section) * header.shentsize;
    output.set(elf.bytes.subarray(original, original + structures.section.size), at);
    const infoIsSection = isRelocations(section) || section.flags & SectionFlag.InfoLink;
    structures.section.write(output, at, {
      nameOffset: nameOffsets[index],
      offset: offsets.get(section),
      size: moved.get(section)?.length,
      link: newIndex(section.link),
      info: section.type === SectionType.Symbols ? localSymbols : infoIsSection ? newIndex(section.info) : undefined,
    });
  });
  renewBuildId(output, kept, offsets, sha256);
  return output;
}

function isLoaded(section: Section): boolean {
  return (section.flags & SectionFlag.Alloc) !== 0;
}

function isRelocations({ type }: Section): boolean {
  return type === SectionType.Rel || type === SectionType.Rela;
}

function endOfLoadedPart(elf: Elf, endOfHeaders: number): number {
  const ends = [
    ...elf.segments.filter(({ fileSize }) => fileSize > 0).map(({ offset, fileSize }) => offset + fileSize),
    ...elf.sections.filter((section) => isLoaded(section) && section.type !== SectionType.NoBits).map(endOf),
  ];
  return Math.min(
    elf.bytes.length,
    ends.reduce((a, b) => Math.max(a, b), endOfHeaders),
  );
}

function endOf({ offset, size }: Section): number {
  return offset + size;
}

/** Drops the symbols of the removed sections, and returns how many local symbols are left. */
function rewriteSymbols(
  elf: Elf,
  moved: Moved,
  newIndex: (old: number) => number,
  namesFor: (link: number) => StringTable,
): number | undefined {
  const table = elf.sections.find(({ type }) => type === SectionType.Symbols);
  if (!table || !moved.has(table) || !moved.has(elf.sections[table.link])) return undefined;
  const structure = elfStructures[elf.bits].symbol;
  const original = sectionBytes(elf, table);
  const output = new Uint8Array(original.length);
  const names = namesFor(table.link);
  const symbolIndexes = new Map<number, number>();
  let locals = 0;
  readSymbols(elf).forEach(({ name, sectionIndex, binding }, index) => {
    const inSection = sectionIndex > 0 && sectionIndex < firstReservedSectionIndex;
    if (inSection && newIndex(sectionIndex) === 0) return;
    const at = symbolIndexes.size * structure.size;
    output.set(original.subarray(index * structure.size, (index + 1) * structure.size), at);
    structure.write(output, at, {
      nameOffset: names.add(name),
      sectionIndex: inSection ? newIndex(sectionIndex) : sectionIndex,
    });
    symbolIndexes.set(index, symbolIndexes.size);
    if (binding === SymbolBinding.Local) locals++;
  });
  moved.set(table, output.subarray(0, symbolIndexes.size * structure.size));
  moved.set(elf.sections[table.link], names.bytes());
  for (const [section, content] of moved) {
    if (isRelocations(section) && elf.sections[section.link] === table) {
      moved.set(section, renumberRelocations(elf, section, content, symbolIndexes));
    }
  }
  return locals;
}

/** For kernels linked with --emit-relocs. The symbol is the upper 24 or 32 bits of an entry's second word. */
function renumberRelocations(
  elf: Elf,
  section: Section,
  content: Uint8Array,
  indexes: Map<number, number>,
): Uint8Array {
  const stride = (elf.bits / 8) * (section.type === SectionType.Rela ? 3 : 2);
  const [offset, size] = elf.bits === 64 ? [12, 4] : [5, 3];
  const output = new Uint8Array(content);
  for (let at = 0; at + stride <= output.length; at += stride) {
    writeLittleEndian(output, at + offset, size, indexes.get(readLittleEndian(output, at + offset, size)) ?? 0);
  }
  return output;
}

/** The linker's build ID is a hash over the debug sections too. This one is a hash of what is left. */
function renewBuildId(output: Uint8Array, sections: Section[], offsets: Map<Section, number>, sha256: Sha256): void {
  const note = sections.find(({ name, type }) => name === '.note.gnu.build-id' && type === SectionType.Note);
  if (!note) return;
  const start = offsets.get(note) ?? note.offset;
  const id = output.subarray(start + buildIdOffset, start + note.size).fill(0);
  id.set(sha256([output]).subarray(0, id.length));
}

class StringTable {
  private readonly offsets = new Map([['', 0]]);
  private size = 1;

  add(text: string): number {
    const known = this.offsets.get(text);
    if (known !== undefined) return known;
    const offset = this.size;
    this.offsets.set(text, offset);
    this.size += utf8Bytes(text).length + 1;
    return offset;
  }

  bytes(): Uint8Array {
    return utf8Bytes(`${[...this.offsets.keys()].join('\0')}\0`);
  }
}
