import { concat, utf8Bytes, utf8Text } from './bytes';
import { checkRange } from './byte-source';
import {
  type Elf,
  ElfMachine,
  elfStructures,
  ElfType,
  type LinedFunction,
  type Section,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
  SymbolType,
} from './elf';
import { Pdb, type PdbSymbol } from './pdb/pdb';
import { dosHeader, fileHeader, type Pe, readPe } from './pe';
import { raw, struct, u16, u32, u8 } from './struct';

// "COFF Symbol Table" in Microsoft's "PE Format". GNU's linker writes one, and lld-link with /debug:dwarf or symtab.

export const tablePlace = struct({ timeDateStamp: u32, pointerToSymbolTable: u32, numberOfSymbols: u32 });
export const coffSymbol = struct({
  name: raw(8),
  value: u32,
  sectionNumber: u16,
  type: u16,
  storageClass: u8,
  numberOfAuxSymbols: u8,
});
const memExecute = 0x2000_0000;
const maxNameLength = 4096;

/**
 * A 64-bit PE file's code, symbols and debug information, as a relocatable ELF file would give them. `findPdb` is asked
 * if the file has no symbols of its own. Nothing if there are none.
 */
export function peAsElf(file: Uint8Array, findPdb?: () => Uint8Array | undefined): Elf | undefined {
  const pe = readPe(file);
  if (!pe.is64Bit) return undefined;
  const coff = readCoffTable(file);
  const pdbFile = coff.symbols.length === 0 ? findPdb?.() : undefined;
  const pdb = pdbFile && new Pdb(pdbFile);
  const listed = pdb?.symbols ?? coff.symbols;
  if (listed.length === 0) return undefined;

  const sections = sectionsOf(pe, coff.stringAt);
  const found = listed.flatMap(({ name, section: number, offset }) => {
    const section: Section | undefined = sections[number - 1];
    const isCode = section && section.flags & SectionFlag.Execute && !name.startsWith('.');
    return isCode ? { name, address: section.address + BigInt(offset), sectionIndex: number - 1 } : [];
  });
  found.sort((a, b) => Number(a.address - b.address));

  let nameOffset = 0;
  const table = found.map(({ name, address, sectionIndex }, index) => {
    // COFF gives no sizes, so a function reaches to the next.
    const { address: base, size: extent } = sections[sectionIndex];
    const end = found[index + 1]?.sectionIndex === sectionIndex ? found[index + 1].address : base + BigInt(extent);
    const size = Math.max(0, Number(end - address));
    const entry = elfStructures[64].symbol.encode({
      nameOffset,
      info: SymbolType.Function,
      sectionIndex,
      address,
      size,
    });
    nameOffset += utf8Bytes(name).length + 1;
    return entry;
  });
  const [symbols, names] = [concat(table), utf8Bytes(found.map(({ name }) => `${name}\0`).join(''))];
  return {
    bytes: concat([file, symbols, names]),
    placesAt: pdb && ((address) => placesIn(pdb, sections, address)),
    linedFunctions: pdb && (() => functionsIn(pdb, sections)),
    bits: 64,
    type: ElfType.Shared,
    machine: ElfMachine.X86_64,
    entry: pe.imageBase + BigInt(pe.entryPoint),
    segments: sections
      .filter(({ flags }) => flags & SectionFlag.Execute)
      .map(({ offset, address, size }) => ({
        type: SegmentType.Load,
        flags: SegmentFlag.Execute,
        offset,
        virtualAddress: address,
        physicalAddress: address,
        fileSize: size,
        memorySize: size,
        alignment: pe.sectionAlignment,
      })),
    sections: [
      ...sections,
      { ...blank, type: SectionType.Symbols, offset: file.length, size: symbols.length, link: sections.length + 1 },
      { ...blank, type: SectionType.Strings, offset: file.length + symbols.length, size: names.length },
    ],
  };
}

function readCoffTable(file: Uint8Array) {
  const header = fileHeader.read(file, dosHeader.read(file).peOffset);
  const { pointerToSymbolTable: start, numberOfSymbols } = tablePlace.read(header.unused);
  const count = start === 0 ? 0 : numberOfSymbols;
  checkRange({ size: file.length }, start, count * coffSymbol.size);
  const stringAt = (offset: number) => textAt(file, start + count * coffSymbol.size + offset);
  const symbols: PdbSymbol[] = [];
  for (let index = 0; index < count; index++) {
    const {
      name: short,
      numberOfAuxSymbols,
      sectionNumber,
      value,
    } = coffSymbol.read(file, start + index * coffSymbol.size);
    index += numberOfAuxSymbols;
    const name = u32.get(short, 0) === 0 ? stringAt(u32.get(short, 4)) : textAt(short, 0);
    symbols.push({ name, section: sectionNumber, offset: value });
  }
  return { symbols, stringAt };
}

function textAt(bytes: Uint8Array, offset: number): string {
  return utf8Text(bytes.subarray(offset, offset + maxNameLength)).split('\0', 1)[0];
}

function placesIn(pdb: Pdb, sections: Section[], address: bigint) {
  const index = sections.findIndex((one) => address >= one.address && address < one.address + BigInt(one.size));
  return index < 0 ? [] : pdb.placesAt(index + 1, Number(address - sections[index].address));
}

function functionsIn(pdb: Pdb, sections: Section[]): LinedFunction[] {
  return pdb.functions.flatMap(({ name, section, offset, size, lines }) => {
    if (section < 1 || section > sections.length) return [];
    const at = (place: number) => sections[section - 1].address + BigInt(place);
    const placed = lines.map(({ path, line, ...row }) => ({ address: at(row.offset), path, line }));
    return { name, start: at(offset), end: at(offset + size), lines: placed };
  });
}

const blank = { name: '', nameOffset: 0, flags: 0, address: 0n, link: 0, info: 0, alignment: 0, entrySize: 0 };

/** A name of more than eight bytes is a slash and its offset among the strings. */
function sectionsOf({ sections, imageBase }: Pe, stringAt: (offset: number) => string): Section[] {
  return sections.map(({ name, virtualAddress, virtualSize, sizeOfRawData, pointerToRawData, characteristics }) => ({
    ...blank,
    name: /^\/\d+$/.test(name) ? stringAt(Number(name.slice(1))) : name,
    type: SectionType.ProgramBits,
    flags: characteristics & memExecute ? SectionFlag.Execute : 0,
    address: imageBase + BigInt(virtualAddress),
    offset: pointerToRawData,
    size: Math.min(virtualSize || sizeOfRawData, sizeOfRawData),
  }));
}
