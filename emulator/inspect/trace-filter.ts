import { OsdevError } from '../../messages/osdev-error';

const LAST_NUMBERS = { interrupts: 0xff, ports: 0xffff, mmio: Infinity, dma: Infinity, calls: -1 };
const TAKE_NAMES = ['mmio', 'dma', 'calls'];

export type TraceKind = keyof typeof LAST_NUMBERS;

/** It takes the events with a number in its range, or those whose name fits. */
export interface TraceItem {
  readonly kind: TraceKind;
  readonly text: string;
  readonly range?: readonly [first: number, last: number];
  readonly name?: RegExp;
}

export function parseTraceFilter(list: string): TraceItem[] {
  return list.split(',').map((text) => {
    const [, word = '', value] = /^(interrupts|ports|mmio|dma|calls)(?:=(.+))?$/i.exec(text.trim()) ?? [];
    const kind = word.toLowerCase() as TraceKind;
    if (word && value === undefined) return { kind, text, name: /^/ };
    const [, from, to = from] = /^(\d\w*)(?:-(\w+))?$/.exec(value) ?? [];
    const [first, last] = [Number(from), Number(to)];
    if (first <= last && last <= LAST_NUMBERS[kind]) return { kind, text, range: [first, last] };
    if (from === undefined && TAKE_NAMES.includes(kind)) return { kind, text, name: patternOf(value, kind) };
    throw new OsdevError(
      `--trace cannot take "${text}". It takes a list such as interrupts,ports or ` +
        'interrupts=14,ports=0x60-0x64,mmio=e1000,dma,calls=kmalloc.',
    );
  });
}

export function isTaken({ range, name }: TraceItem, number: number, named = '', length = 1): boolean {
  return range ? range[0] < number + length && number <= range[1] : Boolean(name?.test(named));
}

/** A device is found by any part of its name, and a function by the whole, or the end of its path. */
function patternOf(text: string, kind: TraceKind): RegExp {
  const source = text.replace(/\*+|[^\w]/g, (sign) => (sign.startsWith('*') ? '.*' : `\\${sign}`));
  return kind === 'calls' ? new RegExp(`(?:^|::)${source}$`) : new RegExp(source, 'i');
}
