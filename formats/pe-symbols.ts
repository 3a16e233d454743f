import { concat, utf8Bytes, utf8Text } from './bytes';
import { checkRange } from './byte-source';
import {
  type Elf,
  ElfMachine,
  elfStructures,
  ElfType,
  type Section,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
  SymbolType,
} from './elf';
import { dosHeader, fileHeader, type Pe, readPe } from './pe';
import { raw, struct, u16, u32, u8 } from './struct';

// "COFF Symbol Table" in Microsoft's "PE Format". GNU's linker writes one, and lld-link with /debug:dwarf or symtab.

const tablePlace = struct({ timeDateStamp: u32, pointerToSymbolTable: u32, numberOfSymbols: u32 });
const coffSymbol = struct({
  name: raw(8),
  value: u32,
  sectionNumber: u16,
  type: u16,
  storageClass: u8,
  numberOfAuxSymbols: u8,
});
const memExecute = 0x2000_0000;
const maxNameLength = 4096;

/** A 64-bit PE file's code, symbols and DWARF, as a relocatable ELF file would give them. Nothing if it has no symbols. */
export function peAsElf(file: Uint8Array): Elf | undefined {
  const pe = readPe(file);
  const header = fileHeader.read(file, dosHeader.read(file).peOffset);
  const { pointerToSymbolTable: start, numberOfSymbols: count } = tablePlace.read(header.unused);
  if (!pe.is64Bit || start === 0 || count === 0) return undefined;
  checkRange({ size: file.length }, start, count * coffSymbol.size);
  const strings = file.subarray(start + count * coffSymbol.size);
  const textAt = (bytes: Uint8Array, offset: number) =>
    utf8Text(bytes.subarray(offset, offset + maxNameLength)).split('\0', 1)[0];

  const sections = sectionsOf(pe, (offset) => textAt(strings, offset));
  const found: { name: string; address: bigint; sectionIndex: number }[] = [];
  for (let index = 0; index < count; index++) {
    const symbol = coffSymbol.read(file, start + index * coffSymbol.size);
    index += symbol.numberOfAuxSymbols;
    const { name: short } = symbol;
    const name = u32.get(short, 0) === 0 ? textAt(strings, u32.get(short, 4)) : textAt(short, 0);
    const sectionIndex = symbol.sectionNumber - 1;
    const section: Section | undefined = sections[sectionIndex];
    if (section && section.flags & SectionFlag.Execute && !name.startsWith('.'))
      found.push({ name, address: section.address + BigInt(symbol.value), sectionIndex });
  }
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
