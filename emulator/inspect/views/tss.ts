import { hex } from '../../../messages/hex';
import { Seg } from '../../x86/architecture';
import { isNull, SystemType } from '../../x86/system/descriptors';
import { INTERRUPT_STACKS, IO_MAP_POINTER, LONG_MODE_STACKS } from '../../x86/system/tss';
import { gateFor, gateSize, lacksIdt } from '../descriptor-tables';
import { isEmptyTss, LEAST_TSS_LIMIT } from './gdt';
import { named, type Subject, symbolAt } from './subject';
import type { ViewRow, ViewSection } from './view';

const COLUMNS = ['Field', 'Value', 'Meaning'];
const PORTS = 0x10000;
const MOST_RANGES = 16;

export function tss(subject: Subject): ViewSection[] {
  const { state } = subject.cpu;
  const { selector, base, limit } = state.segment(Seg.TR);
  if (isNull(selector) || isEmptyTss(base, limit)) {
    const problem = state.cpl === 3 ? 'An interrupt in ring 3 needs a TSS for its stack.' : undefined;
    const note = isNull(selector) ? 'none has been loaded' : `selector ${hex(selector)}, which is empty`;
    return [{ title: 'TSS', note, problem, columns: COLUMNS, rows: [] }];
  }
  const note = `selector ${hex(selector)}, at ${named(subject, base)}, limit ${hex(limit)}`;
  const section = { title: 'TSS', note, columns: COLUMNS };
  if (!subject.space.maps(base)) return [{ ...section, rows: [], problem: 'It is not mapped.' }];
  const isWide = state.attributes(Seg.TR) & SystemType.Wide;
  const rows = state.isLongMode ? longModeRows(subject, base) : legacyRows(subject, base, isWide ? 4 : 2);
  const problem = isWide && limit < LEAST_TSS_LIMIT ? `Its limit must be at least ${hex(LEAST_TSS_LIMIT)}.` : undefined;
  return [{ ...section, problem, rows: isWide ? [...rows, portsRow(subject, base, limit)] : rows }];
}

function longModeRows(subject: Subject, base: bigint): ViewRow[] {
  const { space, cpu } = subject;
  const count = lacksIdt(cpu.state) ? 0 : Math.min(256, Math.floor((cpu.state.idtr.limit + 1) / gateSize(cpu.state)));
  const gates = Array.from({ length: count }, (_, vector) => ({ vector, ...gateFor(space, vector) }));
  const at = (offset: number) => space.word(base + BigInt(offset)) ?? 0n;
  return [
    ...[0, 1, 2].map((ring) => ringRow(subject, `RSP${ring}`, ring, at(LONG_MODE_STACKS + 8 * ring))),
    ...[1, 2, 3, 4, 5, 6, 7].map((entry) => {
      const users = gates.filter(({ isSound, stack }) => isSound && stack === entry).map(({ vector }) => vector);
      const use = users.length > 0 ? `for vector ${users.slice(0, MOST_RANGES).join(', ')}` : '';
      return stackRow(subject, `IST${entry}`, at(INTERRUPT_STACKS + 8 * (entry - 1)), use);
    }),
  ];
}

function legacyRows(subject: Subject, base: bigint, size: number): ViewRow[] {
  const at = (offset: number, length: number) => subject.space.word(base + BigInt(offset), length) ?? 0n;
  return [
    { cells: ['Link', hex(at(0, 2), 2), 'the previous task'] },
    ...[0, 1, 2].flatMap((ring) => {
      const [top, selector] = [at(size * (1 + 2 * ring), size), at(size * (2 + 2 * ring), 2)];
      const problem = top && isNull(Number(selector)) ? 'A stack needs the selector of a data segment.' : undefined;
      const name = `${size === 4 ? 'ESP' : 'SP'}${ring}`;
      return [ringRow(subject, name, ring, top), { cells: [`SS${ring}`, hex(selector, 2), ''], problem }];
    }),
  ];
}

function ringRow(subject: Subject, name: string, ring: number, top: bigint): ViewRow {
  const isNeeded = top !== 0n || (ring === 0 && subject.cpu.state.cpl === 3);
  return stackRow(subject, name, top, isNeeded ? `for entering ring ${ring}` : '');
}

/** A stack without a `use` may hold anything. */
function stackRow(subject: Subject, name: string, top: bigint, use: string): ViewRow {
  const below = top ? symbolAt(subject, top - 1n).replace(/\+0x\w+$/, '') : '';
  const isUsable = top !== 0n && subject.space.read(top - 1n, 1).length > 0;
  const problem = use && !isUsable ? 'There is no memory below it for a stack.' : undefined;
  return { cells: [name, hex(top), [below && `in ${below}`, use].filter(Boolean).join(', ')], problem };
}

function portsRow({ space }: Subject, base: bigint, limit: number): ViewRow {
  const offset = Number(space.word(base + BigInt(IO_MAP_POINTER), 2) ?? 0n);
  const map = space.read(base + BigInt(offset), Math.max(0, Math.min(PORTS / 8, limit - offset)));
  const ranges: [number, number][] = [];
  for (let port = 0; port < 8 * map.length; port++) {
    if ((map[port >> 3] >> (port & 7)) & 1) continue;
    const last = ranges.at(-1);
    if (last?.[1] === port - 1) last[1] = port;
    else ranges.push([port, port]);
  }
  const list = ranges.slice(0, MOST_RANGES).map(([first, last]) => hex(first) + (last > first ? `-${hex(last)}` : ''));
  const meaning = `ring 3 may use ${list.length > 0 ? `the ports ${list.join(', ')}` : 'no port'}`;
  const problem =
    offset < LEAST_TSS_LIMIT && list.length > 0
      ? 'The fields of the TSS itself are taken for the bitmap. For no bitmap, give the size of the TSS.'
      : undefined;
  return {
    cells: ['I/O map base', hex(offset), ranges.length > MOST_RANGES ? `${meaning} and more` : meaning],
    problem,
  };
}
