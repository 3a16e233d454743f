import { OsdevError } from '../../../messages/osdev-error';
import type { Point } from '../debuggee';

const VECTORS = 256;
/** By the SDM's mnemonics. */
const MNEMONICS = 'de db nmi bp of br ud nm df - ts np ss gp pf - mf ac mc xm'.split(' ');

/** The points for words such as "exceptions", "pf", "14" and "32-47". */
export function parseCatches(text: string): Point[] {
  return text.split(/[\s,]+/).map((word) => {
    const name = word.toLowerCase().replace(/^#/, '');
    if (name === 'exceptions') return { kind: 'exception', address: 0n, length: VECTORS };
    if (name !== '-' && MNEMONICS.includes(name))
      return { kind: 'vector', address: BigInt(MNEMONICS.indexOf(name)), length: 1 };
    const [, from, to = from] = /^(\w+)(?:-(\w+))?$/.exec(name) ?? [];
    const [first, last] = [Number(from), Number(to)];
    if (first <= last && last < VECTORS && Number.isInteger(first + last))
      return { kind: 'vector', address: BigInt(first), length: last - first + 1 };
    throw new OsdevError(
      `Cannot catch "${word}". Give exceptions, off, a name such as pf or gp, or vectors such as 14 or 32-47.`,
    );
  });
}

export function describeCatches(points: readonly Point[]): string {
  const names = points.map(({ kind, address, length }) => {
    if (kind === 'exception') return 'every exception';
    return length === 1 ? `vector ${address}` : `vectors ${address} to ${Number(address) + length - 1}`;
  });
  return names.length > 0 ? `The machine stops at: ${[...new Set(names)].join(', ')}.` : 'Nothing is caught.';
}
