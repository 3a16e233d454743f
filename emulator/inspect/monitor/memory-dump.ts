import { OsdevError } from '../../../messages/osdev-error';
import type { Cpu } from '../../x86/cpu';
import { disassemble, MAX_INSTRUCTION_LENGTH } from '../../x86/decoding/decoder';
import { decodeMode } from '../../x86/mode';
import { digits } from './digits';

/** What follows the slash in `x/8xg`. */
export interface DumpFormat {
  readonly count: number;
  /** x, d, u, o, c or i. */
  readonly style: string;
  readonly size: number;
}

export const FIRST_FORMAT: DumpFormat = { count: 1, style: 'x', size: 4 };
const SIZES: Readonly<Partial<Record<string, number>>> = { b: 1, h: 2, w: 4, g: 8 };
const MAX_COUNT = 65536;

/** The style and the size stay as they were, unless they are given. */
export function parseFormat(text: string, last: DumpFormat): DumpFormat {
  const [, count, rest] = /^(\d*)([xduocibhwg]*)$/.exec(text) ?? [];
  if (rest === undefined || Number(count) > MAX_COUNT) {
    throw new OsdevError(
      `/${text} is not a valid format. Give a count of up to ${MAX_COUNT}, one of xduoci, and one of bhwg.`,
    );
  }
  return {
    count: Number(count || 1),
    style: /[xduoci]/.exec(rest)?.[0] ?? last.style,
    size: SIZES[/[bhwg]/.exec(rest)?.[0] ?? ''] ?? last.size,
  };
}

/** Gives as many of the bytes as there are. */
export type Reader = (address: bigint, length: number) => Uint8Array;

/** Memory as QEMU's `x` and `xp` show it. */
export function memoryDump(cpu: Cpu, read: Reader, start: bigint, format: DumpFormat): string[] {
  if (format.style === 'i') return instructions(cpu, read, start, format.count);
  const { count, style } = format;
  const size = style === 'c' ? 1 : format.size;
  const lineSize = size === 1 ? 8 : 16;
  const lines: string[] = [];
  for (let done = 0; done < count * size; done += lineSize) {
    const [address, length] = [start + BigInt(done), Math.min(lineSize, count * size - done)];
    const bytes = read(address, length);
    if (bytes.length < length) return [...lines, `${digits(address, 16)}: Cannot access memory`];
    const values = Array.from({ length: length / size }, (_, index) =>
      bytes.subarray(index * size, (index + 1) * size).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n),
    );
    lines.push(`${digits(address, 16)}: ${values.map((value) => formatValue(value, style, size)).join(' ')}`);
  }
  return lines;
}

export function formatValue(value: bigint, style: string, size: number): string {
  const bits = 8 * size;
  if (style === 'c')
    return `'${value >= 0x20n && value < 0x7fn ? String.fromCharCode(Number(value)) : `\\x${digits(value, 2)}`}'`;
  if (style === 'o') return `0${value.toString(8)}`.padStart(Math.ceil(bits / 3));
  if (style === 'x') return `0x${digits(value, 2 * size)}`;
  return String(style === 'd' ? BigInt.asIntN(bits, value) : value).padStart(Math.ceil(bits * Math.log10(2)));
}

function instructions({ model, state }: Cpu, read: Reader, start: bigint, count: number): string[] {
  const lines: string[] = [];
  for (let address = start; lines.length < count;) {
    const bytes = read(address, MAX_INSTRUCTION_LENGTH);
    const place = `0x${digits(address, address >> 32n ? 16 : 8)}:`;
    if (bytes.length === 0) return [...lines, `${place}  Cannot access memory`];
    const { text, length } = disassemble(model, decodeMode(state.mode).codeBits, bytes, address);
    lines.push(`${place}  ${text}`);
    address = BigInt.asUintN(64, address + BigInt(Math.max(1, length)));
  }
  return lines;
}
