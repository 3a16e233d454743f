import { hexBytes, utf8Bytes } from '../../../formats/bytes';

/** As much of ACPI Machine Language (ACPI 6.5, chapter 20) and its resource descriptors (6.4) as the DSDT needs. */

export type Aml = readonly number[];

enum Opcode {
  Name = 0x08,
  Dword = 0x0c,
  Scope = 0x10,
  Buffer = 0x11,
  Package = 0x12,
  Method = 0x14,
  Extended = 0x5b,
  FirstArgument = 0x68,
  Store = 0x70,
  Device = 0x82,
  If = 0xa0,
  Return = 0xa4,
}

const littleEndian = (value: number, size: number): Aml =>
  Array.from({ length: size }, (_, index) => (value >>> (8 * index)) & 0xff);
const path = (name: string): Aml => [...utf8Bytes(name.padEnd(name.startsWith('\\') ? 5 : 4, '_'))];

/** A PkgLength, which counts itself, and its contents. Three bytes are allowed for any length. */
function sized(contents: Aml): Aml {
  const length = contents.length + 3;
  return [0x80 | (length & 0xf), ...littleEndian(length >> 4, 2), ...contents];
}

export function integer(value: number): Aml {
  const BYTE_PREFIX = 0x0a;
  // Kernels that look for _S5_ without an interpreter expect the short forms.
  return value <= 1 ? [value] : value <= 0xff ? [BYTE_PREFIX, value] : [Opcode.Dword, ...littleEndian(value, 4)];
}

/** A Plug and Play id such as PNP0A03, compressed. */
export function eisaId(id: string): Aml {
  const vendor = [0, 1, 2].reduce((bits, index) => (bits << 5) | (id.charCodeAt(index) - 0x40), 0);
  return [Opcode.Dword, vendor >> 8, vendor & 0xff, ...hexBytes(id.slice(3))];
}

export const name = (called: string, value: Aml): Aml => [Opcode.Name, ...path(called), ...value];
export const scope = (called: string, ...terms: Aml[]): Aml => [
  Opcode.Scope,
  ...sized([...path(called), ...terms.flat()]),
];
export const device = (called: string, ...terms: Aml[]): Aml => [
  Opcode.Extended,
  Opcode.Device,
  ...sized([...path(called), ...terms.flat()]),
];

export const method = (called: string, argumentCount: number, ...terms: Aml[]): Aml => [
  Opcode.Method,
  ...sized([...path(called), argumentCount, ...terms.flat()]),
];
export const storeArgument = (called: string): Aml => [Opcode.Store, Opcode.FirstArgument, ...path(called)];
export const ifSet = (called: string, then: Aml): Aml => [Opcode.If, ...sized([...path(called), ...then])];
export const returnNamed = (called: string): Aml => [Opcode.Return, ...path(called)];

export function list(...elements: Aml[]): Aml {
  const contents = [elements.length, ...elements.flat()];
  return [Opcode.Package, ...(contents.length < 0x3f ? [contents.length + 1, ...contents] : sized(contents))];
}

export function resources(...descriptors: Aml[]): Aml {
  const END_TAG = [0x79, 0];
  const bytes = [...descriptors.flat(), ...END_TAG];
  return [Opcode.Buffer, ...sized([...integer(bytes.length), ...bytes])];
}

export const ports = (base: number, count: number): Aml => [
  0x47,
  1,
  ...littleEndian(base, 2),
  ...littleEndian(base, 2),
  1,
  count,
];
export const irq = (number: number): Aml => [0x22, ...littleEndian(1 << number, 2)];
export const dma = (channel: number): Aml => [0x2a, 1 << channel, 0];
export const fixedMemory = (base: number, size: number): Aml => [
  0x86,
  9,
  0,
  1,
  ...littleEndian(base, 4),
  ...littleEndian(size, 4),
];

/** A range that a bridge passes on to its bus. */
export function window(kind: 'memory' | 'ports' | 'buses', first: number, last: number): Aml {
  const FIXED_RANGE = 0x0c;
  const [tag, size, type, flags] = { memory: [0x87, 4, 0, 1], ports: [0x88, 2, 1, 3], buses: [0x88, 2, 2, 0] }[kind];
  const fields = [0, first, last, 0, last - first + 1].flatMap((value) => littleEndian(value, size));
  return [tag, 3 + fields.length, 0, type, FIXED_RANGE, flags, ...fields];
}
