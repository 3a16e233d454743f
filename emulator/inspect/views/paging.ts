import { SectionFlag } from '../../../formats/elf';
import { hex } from '../../../messages/hex';
import { bitNames } from '../../core/exhibit';
import { Cr0, Reg } from '../../x86/architecture';
import { PageBit } from '../../x86/paging/page-bits';
import { FRAME, TABLES } from '../address-space';
import { ALL_RIGHTS, eachEntry, NO_CACHE, reservedBitsIn, rightsAfter, WRITE_THROUGH } from '../page-tables';
import { ownerAt } from '../physical-owner';
import { named, sizeText, type Subject, words } from './subject';
import type { ViewRow, ViewSection } from './view';

interface Range {
  readonly start: bigint;
  end: bigint;
  /** The rights, and the bits that `SHOWN_BITS` has. */
  readonly bits: number;
  /** Where it begins, if its pages follow each other. */
  physical: bigint | undefined;
  /** Its tables have been listed often enough. */
  readonly isRepeat: boolean;
  readonly problem: string | undefined;
}

const SHOWN_BITS = PageBit.Global | NO_CACHE | WRITE_THROUGH;
const ENTRY_BITS = {
  ...{ P: PageBit.Present, W: PageBit.Writable, U: PageBit.User, PWT: WRITE_THROUGH, PCD: NO_CACHE },
  ...{ A: PageBit.Accessed, D: PageBit.Dirty, PS: PageBit.Large, G: PageBit.Global, NX: PageBit.NoExecute },
};
/** A recursive entry has each table entered once for each level. Tables that lead to each other describe 2^36 pages. */
const MOST_VISITS = 8;
/** Enough for 16 GiB in pages of 4 KiB. */
const MOST_TABLES = 8500;
const MOST_RANGES = 2000;
const LONGEST_LIST = 8;

export function mem(subject: Subject): ViewSection[] {
  const { cpu, space, pc } = subject;
  const columns = ['Start', 'End', 'Size', 'Rights', 'For', 'Physical', 'Attributes', 'Holds'];
  const section = { title: 'Address space', columns };
  if (!(cpu.state.cr0 & Cr0.PG)) return [{ ...section, note: 'paging is off, so each address is physical', rows: [] }];
  const { root, levels } = space.shape;
  const { ranges, isWhole } = rangesOf(subject);
  const note = words(`${levels} levels from ${hex(root)}`, !isWhole && 'too many to list them all');
  const problem = pc.memory.isRam(root, 1) ? undefined : 'The tables are not in RAM.';
  const landmarks = landmarksOf(subject);
  return [
    {
      ...section,
      note,
      problem,
      rows: ranges.map((range) => rangeRow(range, landmarks, cpu.state.isLongMode ? 8 : 4)),
    },
  ];
}

function rangesOf({ space, pc }: Subject): { ranges: Range[]; isWhole: boolean } {
  const ranges: Range[] = [];
  const visits = new Map<number, number>();
  const whyRefused = reservedBitsIn(space);
  let tables = 0;
  const isWhole = eachEntry(space, (found) => {
    const { address, size, entry, isPage, rights } = found;
    let problem = whyRefused(found);
    if (!isPage && !problem) {
      const table = Number(entry & FRAME);
      const count = (visits.get(table) ?? 0) + 1;
      visits.set(table, count);
      if (!pc.memory.isRam(table, 1)) problem = `Its table at ${hex(table)} is not in RAM.`;
      else if (count <= MOST_VISITS) return ++tables < MOST_TABLES ? 'enter' : 'stop';
    }
    const bits = isPage ? rights | (Number(entry & 0xfffn) & SHOWN_BITS) : rights;
    const [physical, isRepeat] = [isPage ? entry & FRAME & -size : undefined, !isPage && !problem];
    const last = ranges.at(-1);
    if (last?.end === address && last.bits === bits && last.isRepeat === isRepeat && last.problem === problem) {
      if (last.physical !== undefined && last.physical + address - last.start !== physical) last.physical = undefined;
      last.end += size;
    } else if (ranges.length === MOST_RANGES) return 'stop';
    else ranges.push({ start: address, end: address + size, bits, physical, isRepeat, problem });
    return 'pass';
  });
  return { ranges, isWhole };
}

type Landmark = readonly [name: string, start: bigint, size: number];

function landmarksOf({ cpu: { state }, symbols }: Subject): Landmark[] {
  const sections = symbols?.elf.sections.filter(({ flags, size }) => flags & SectionFlag.Alloc && size > 0) ?? [];
  return [
    ['the next instruction', state.codeAddress, 1],
    ['the stack', state.register(Reg.RSP) - 1n, 1],
    ...sections.map(({ name, address, size }): Landmark => [name, address + (symbols?.slide ?? 0n), size]),
  ];
}

function rangeRow(
  { start, end, bits, physical, isRepeat, problem }: Range,
  landmarks: Landmark[],
  width: number,
): ViewRow {
  const held = landmarks.filter(([, at, size]) => at < end && start < at + BigInt(size)).map(([name]) => name);
  const cells = [
    ...[hex(start, width), hex(end - 1n, width), sizeText(end - start), ...rightsOf(bits)],
    problem ? '' : isRepeat ? 'tables listed above' : physical === undefined ? 'scattered' : hex(physical),
    words(bits & PageBit.Global && 'global', bits & NO_CACHE && 'uncached', bits & WRITE_THROUGH && 'write-through'),
    words(...held.slice(0, LONGEST_LIST)),
  ];
  return { cells, problem };
}

function rightsOf(bits: number): [rights: string, ring: string] {
  return [
    `r${bits & PageBit.Writable ? 'w' : '-'}${bits & PageBit.NoExecute ? '-' : 'x'}`,
    bits & PageBit.User ? 'user' : 'kernel',
  ];
}

export function walk(subject: Subject, given: bigint | undefined): ViewSection[] {
  const { cpu, space, pc } = subject;
  const address = given ?? faultedAddress(subject) ?? cpu.state.codeAddress;
  const { steps, physical } = space.walk(address);
  const whyRefused = reservedBitsIn(space);
  const rows: ViewRow[] = [];
  let rights = ALL_RIGHTS;
  for (const step of steps) {
    const { table, index, entry, bits } = step;
    const [level, isPage] = [TABLES.indexOf(table), physical !== undefined && step === steps.at(-1)];
    const problem = !pc.memory.isRam(step.address, 1)
      ? 'The table is not in RAM.'
      : bits & PageBit.Present
        ? whyRefused({ entry, level, isPage })
        : 'The entry is not present.';
    const target = bits & PageBit.Present ? `${isPage ? 'page' : 'table'} at ${hex(entry & FRAME)}` : '';
    const cells = [
      table,
      String(index),
      hex(step.address),
      hex(entry, space.shape.entrySize),
      bitNames(ENTRY_BITS, bits),
      target,
    ];
    rows.push({ cells, problem });
    rights = rightsAfter(space, level, rights, bits);
    if (problem) break;
  }
  const section = {
    title: `Walk of ${named(subject, address)}`,
    columns: ['Table', 'Index', 'Entry at', 'Entry', 'Bits', 'Leads to'],
    rows,
  };
  if (physical === undefined && steps.length === 0)
    return [
      {
        ...section,
        problem: cpu.state.isLongMode ? 'The address is not canonical.' : 'The address has more than 32 bits.',
      },
    ];
  if (physical === undefined || rows.some(({ problem }) => problem))
    return [{ ...section, note: 'any access is a page fault' }];
  const owner = pc.memory.isRam(physical, 1) ? 'RAM' : undefined;
  const holder = ownerAt(pc.memory, physical)?.owner.name ?? owner;
  const note = words(
    `physical ${hex(physical)}`,
    holder && `in ${holder}`,
    steps.length > 0 ? rightsOf(rights).join(' for the ') : 'paging is off',
  );
  return [
    { ...section, note, problem: holder ? undefined : 'There is neither RAM nor a device at that physical address.' },
  ];
}

function faultedAddress({ cpu }: Subject): bigint | undefined {
  const faults = [...cpu.faults, ...(cpu.exceptions.last?.faults ?? [])];
  return faults.find(({ address }) => address !== undefined)?.address ?? (cpu.state.cr2 || undefined);
}
