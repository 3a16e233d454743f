import { concat, latin1Bytes, utf8Bytes } from './bytes';
import {
  type Elf,
  elfStructures,
  ElfType,
  type LinedFunction,
  SectionFlag,
  SectionType,
  SegmentFlag,
  SegmentType,
} from './elf';
import { type Field, u16, u32, u64 } from './struct';

// DWARF 4, sections 6.2 and 7.5.

const VERSION = 4;
const [COMPILE_UNIT, SUBPROGRAM] = [1, 2];
/** A unit with a name, a language, lines and a range, and a function with a name and a range. */
const ABBREVIATIONS = Uint8Array.of(
  ...[COMPILE_UNIT, 0x11, 1, 0x03, 0x08, 0x13, 0x0b, 0x10, 0x17, 0x11, 0x01, 0x12, 0x01, 0, 0],
  ...[SUBPROGRAM, 0x2e, 0, 0x03, 0x08, 0x3f, 0x19, 0x11, 0x01, 0x12, 0x01, 0, 0, 0],
);
const Language = { CPlusPlus: 0x04, Rust: 0x1c };
const Op = { Copy: 1, AdvancePc: 2, AdvanceLine: 3, SetFile: 4, EndSequence: [0, 1, 1], SetAddress: [0, 9, 2] };
/** From the length of an instruction to those of the twelve standard opcodes, and then no folder. */
const LINE_PARAMETERS = [1, 1, 1, 0xfb, 14, 13, 0, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 1, 0];

/** An ELF file with no code, whose DWARF has the functions and their lines. It serves a debugger that reads no PDB file. */
export function symbolFile(
  { machine }: Elf,
  functions: readonly LinedFunction[],
): { bytes: Uint8Array; start: bigint } {
  const { header, segment, section } = elfStructures[64];
  const start = functions.reduce((least, one) => (one.start < least ? one.start : least), functions[0].start);
  const end = functions.reduce((most, one) => (one.end > most ? one.end : most), start);
  const contents = Object.entries({
    '.text': new Uint8Array(),
    '.debug_abbrev': ABBREVIATIONS,
    '.debug_info': unitOf(functions, start, end),
    '.debug_line': linesOf(functions),
  });
  const names = ['', ...contents.map(([name]) => name), '.shstrtab'];
  const bodies = [...contents.map(([, body]) => body), concat(names.map(text))];
  const code = {
    type: SectionType.NoBits,
    flags: SectionFlag.Alloc | SectionFlag.Execute,
    address: start,
    size: Number(end - start),
  };
  let offset = header.size + segment.size;
  const sections = bodies.map((body, index) => {
    const nameOffset = names.slice(0, index + 1).join('\0').length + 1;
    const type = index === contents.length ? SectionType.Strings : SectionType.ProgramBits;
    const described = section.encode({
      nameOffset,
      type,
      offset,
      size: body.length,
      alignment: 1,
      ...(index === 0 && code),
    });
    offset += body.length;
    return described;
  });
  const head = header.encode({
    ...{ ident: concat([latin1Bytes('\x7fELF\x02\x01\x01')], 16), type: ElfType.Shared, machine, version: 1 },
    ...{ ehsize: header.size, phoff: header.size, phentsize: segment.size, phnum: 1 },
    ...{ shoff: offset, shentsize: section.size, shnum: names.length, shstrndx: names.length - 1 },
  });
  const place = { virtualAddress: start, physicalAddress: start, memorySize: code.size, alignment: 1 };
  const loaded = segment.encode({ type: SegmentType.Load, flags: SegmentFlag.Execute, ...place });
  return { bytes: concat([head, loaded, ...bodies, section.encode({}), ...sections]), start };
}

function unitOf(functions: readonly LinedFunction[], start: bigint, end: bigint): Uint8Array {
  const isRust = functions.some(({ lines }) => lines.at(0)?.path.endsWith('.rs'));
  const language = Uint8Array.of(isRust ? Language.Rust : Language.CPlusPlus);
  return withLength([
    ...[encoded(u16, VERSION), encoded(u32, 0), Uint8Array.of(u64.size, COMPILE_UNIT), text('pdb'), language],
    ...[encoded(u32, 0), encoded(u64, start), encoded(u64, end)],
    ...functions.map((one) =>
      concat([Uint8Array.of(SUBPROGRAM), text(one.name), encoded(u64, one.start), encoded(u64, one.end)]),
    ),
    Uint8Array.of(0),
  ]);
}

function linesOf(functions: readonly LinedFunction[]): Uint8Array {
  const paths = [...new Set(functions.flatMap(({ lines }) => lines.map(({ path }) => path)))];
  const numbers = new Map(paths.map((path, index) => [path, index + 1]));
  const sequences = functions.map(({ start, end, lines }) => {
    let [address, line] = [start, 1];
    const program = lines.flatMap((row) => {
      const steps = [Op.AdvancePc, ...leb(Number(row.address - address)), Op.AdvanceLine, ...leb(row.line - line)];
      ({ address, line } = row);
      return [...steps, Op.SetFile, ...leb(numbers.get(row.path) ?? 1), Op.Copy];
    });
    const last = [Op.AdvancePc, ...leb(Number(end - address)), ...Op.EndSequence];
    return Uint8Array.from([...Op.SetAddress, ...encoded(u64, start), ...program, ...last]);
  });
  const files = paths.map((path) => concat([text(path), Uint8Array.of(0, 0, 0)]));
  const head = withLength([Uint8Array.from(LINE_PARAMETERS), ...files, Uint8Array.of(0)]);
  return withLength([encoded(u16, VERSION), head, ...sequences]);
}

/** Signed LEB128. What is not negative reads the same as unsigned. */
function leb(value: number): number[] {
  return value >= -64 && value < 64 ? [value & 0x7f] : [(value & 0x7f) | 0x80, ...leb(value >> 7)];
}

function withLength(parts: readonly Uint8Array[]): Uint8Array {
  const body = concat(parts);
  return concat([encoded(u32, body.length), body]);
}

function encoded<Value>(field: Field<Value>, value: Value): Uint8Array {
  const bytes = new Uint8Array(field.size);
  field.set(bytes, 0, value);
  return bytes;
}

function text(value: string): Uint8Array {
  return utf8Bytes(`${value}\0`);
}
