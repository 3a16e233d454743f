import {
  findSection,
  loadedSegments,
  readElf,
  readSymbols,
  sectionBytes,
  SectionFlag,
  segmentBytes,
  SegmentFlag,
  SymbolType,
  type Elf,
} from '../../../formats/elf';
import { OsdevError } from '../../../messages/osdev-error';
import * as pe from '../../../formats/pe';
import { coffSymbol, tablePlace } from '../../../formats/pe-symbols';
import { alignUp, raw, size64, struct, u32, u64 } from '../../../formats/struct';

const directoryCount = 16;
const { dataDirectory, dosHeader, fileHeader, optionalHeader, relocationBlock, sectionHeader } = pe;
const headers = struct({
  dosHeader,
  fileHeader,
  optionalHeader,
  directories: raw(directoryCount * dataDirectory.size),
});
const rela = struct({ offset: size64, type: u32, symbol: u32, addend: u64 });

const pageSize = 4096;
const fileAlignment = 512;
const ElfRelocation = { None: 0, Relative: 8 };
const executableAndLargeAddressAware = 0x22;
const Characteristics = { code: 0x6000_0020, readOnly: 0x4000_0040, writable: 0xc000_0040, discardable: 0x4200_0040 };
const CoffSymbol = { function: 0x20, external: 2 };

interface PeSection {
  name: string;
  address: number;
  memorySize: number;
  content: Buffer;
  characteristics: number;
}

/** Turns a position-independent ELF file that was linked with efi.ld into a UEFI application based at 0, with its symbols and DWARF. */
export function elfToPe(bytes: Uint8Array): Buffer {
  const elf = readElf(bytes);
  const sections = loadedSegments(elf).map((segment): PeSection => {
    const [name, characteristics] = kindOfSegment(segment.flags);
    const content = Buffer.from(segmentBytes(elf, segment));
    return { name, address: Number(segment.virtualAddress), memorySize: segment.memorySize, content, characteristics };
  });
  const append = (name: string, content: Buffer) => {
    const characteristics = Characteristics.discardable;
    sections.push({ name, address: endOf(sections), memorySize: content.length, content, characteristics });
  };
  append('.reloc', relocationTable(applyAddends(elf, sections)));
  const relocations = sections[sections.length - 1];
  const strings = new StringTable();
  for (const section of elf.sections) {
    if (section.name.startsWith('.debug_') && section.size > 0 && !(section.flags & SectionFlag.Compressed))
      append(`/${strings.add(section.name)}`, Buffer.from(sectionBytes(elf, section)));
  }
  const symbols = functionSymbols(elf, sections, strings);
  return Buffer.concat([
    assemble(sections, relocations, Number(elf.entry), symbols.length),
    ...symbols,
    strings.bytes(),
  ]);
}

/** For the names that are longer than their fields. It begins with its size. */
class StringTable {
  private readonly parts = [Buffer.alloc(u32.size)];
  private size = u32.size;

  /** Returns its offset. */
  add(name: string): number {
    const [offset, bytes] = [this.size, Buffer.from(`${name}\0`)];
    this.parts.push(bytes);
    this.size += bytes.length;
    return offset;
  }

  bytes(): Buffer {
    u32.set(this.parts[0], 0, this.size);
    return Buffer.concat(this.parts);
  }
}

function functionSymbols(elf: Elf, sections: PeSection[], strings: StringTable): Uint8Array[] {
  return readSymbols(elf).flatMap((symbol) => {
    const at = Number(symbol.address);
    const index = sections.findIndex(({ address, memorySize }) => at >= address && at < address + memorySize);
    if (symbol.type !== SymbolType.Function || index < 0) return [];
    const name = new Uint8Array(8);
    u32.set(name, u32.size, strings.add(symbol.name));
    const place = { value: at - sections[index].address, sectionNumber: index + 1 };
    return coffSymbol.encode({ name, ...place, type: CoffSymbol.function, storageClass: CoffSymbol.external });
  });
}

function kindOfSegment(flags: number): [name: string, characteristics: number] {
  if (flags & SegmentFlag.Execute) return ['.text', Characteristics.code];
  return flags & SegmentFlag.Write ? ['.data', Characteristics.writable] : ['.rdata', Characteristics.readOnly];
}

/** ELF keeps a pointer's value in its relocation, and PE in the pointer. Returns the pointers' addresses. */
function applyAddends(elf: Elf, sections: PeSection[]): number[] {
  const section = findSection(elf, '.rela.dyn');
  const table = section ? sectionBytes(elf, section) : Buffer.alloc(0);
  const entries = Array.from({ length: table.length / rela.size }, (_, index) => rela.read(table, index * rela.size));
  return entries
    .filter(({ type }) => type !== ElfRelocation.None)
    .map(({ offset, type, addend }) => {
      const home = sections.find(({ address, content }) => offset >= address && offset < address + content.length);
      if (type !== ElfRelocation.Relative || !home) {
        throw new OsdevError(
          `A UEFI application cannot hold ELF relocation type ${type}. Build it with clang and lld.`,
        );
      }
      home.content.writeBigUInt64LE(addend, offset - home.address);
      return offset;
    });
}

/** One block for each page. Some firmware refuses a file with no table, so there is at least an empty block. */
function relocationTable(pointers: number[]): Buffer {
  const pageOf = (address: number) => address - (address % pageSize);
  const pages = pointers.length > 0 ? [...new Set(pointers.map(pageOf))] : [pageSize];
  return Buffer.concat(
    pages.map((pageRva) => {
      const own = pointers.filter((pointer) => pageOf(pointer) === pageRva);
      const block = Buffer.alloc(relocationBlock.size + alignUp(Math.max(own.length, 1) * 2, 4));
      relocationBlock.write(block, 0, { pageRva, blockSize: block.length });
      own.forEach((pointer, index) => {
        block.writeUInt16LE((pe.Relocation.Dir64 << 12) | (pointer - pageRva), relocationBlock.size + index * 2);
      });
      return block;
    }),
  );
}

/** The symbols are to follow it. */
function assemble(
  sections: PeSection[],
  relocations: PeSection,
  addressOfEntryPoint: number,
  numberOfSymbols: number,
): Buffer {
  const head = Buffer.alloc(alignUp(headers.size + sections.length * sectionHeader.size, fileAlignment));
  dosHeader.write(head, 0, { magic: 'MZ', peOffset: headers.offsetOf('fileHeader') });
  fileHeader.write(head, headers.offsetOf('fileHeader'), {
    signature: pe.signature,
    machine: pe.PeMachine.Amd64,
    numberOfSections: sections.length,
    sizeOfOptionalHeader: headers.size - headers.offsetOf('optionalHeader'),
    characteristics: executableAndLargeAddressAware,
  });
  optionalHeader.write(head, headers.offsetOf('optionalHeader'), {
    magic: pe.pe32Plus,
    addressOfEntryPoint,
    baseOfCode: sections[0].address,
    sectionAlignment: pageSize,
    fileAlignment,
    sizeOfImage: endOf(sections),
    sizeOfHeaders: head.length,
    subsystem: pe.PeSubsystem.EfiApplication,
    numberOfRvaAndSizes: directoryCount,
  });
  dataDirectory.write(head, headers.offsetOf('directories') + pe.relocationDirectory * dataDirectory.size, {
    virtualAddress: relocations.address,
    size: relocations.memorySize,
  });

  let offset = head.length;
  const bodies = sections.map(({ name, address, memorySize, content, characteristics }, index) => {
    const body = Buffer.concat([content], alignUp(content.length, fileAlignment));
    sectionHeader.write(head, headers.size + index * sectionHeader.size, {
      name,
      virtualSize: memorySize,
      virtualAddress: address,
      sizeOfRawData: body.length,
      pointerToRawData: body.length > 0 ? offset : 0,
      characteristics,
    });
    offset += body.length;
    return body;
  });
  fileHeader.write(head, headers.offsetOf('fileHeader'), {
    unused: tablePlace.encode({ pointerToSymbolTable: offset, numberOfSymbols }),
  });
  return Buffer.concat([head, ...bodies]);
}

function endOf(sections: PeSection[]): number {
  return alignUp(Math.max(...sections.map(({ address, memorySize }) => address + memorySize)), pageSize);
}
