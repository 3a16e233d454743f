import { hex } from '../../../messages/hex';
import { u32, u64 } from '../../../formats/struct';
import type { Finding } from '../../core/finding';
import type { AddressSpace } from '../../inspect/address-space';
import { Attribute } from '../../x86/architecture';
import type { Inquiry } from '../inquiry';
import { historyOf, isOwn, lastStore, placeOf, type TableLoad } from './history';
import { originShifts } from './origin';
import {
  attributesOf,
  DESCRIPTOR_SIZE,
  gateAt,
  gateSize,
  isCodeSegment,
  isSegment,
} from '../../inspect/descriptor-tables';

type Table = 'GDT' | 'IDT';
type Blame = Pick<Finding, 'rule' | 'message' | 'cause'>;

/** The operand of LGDT and LIDT has a limit of this size, and then the base. */
const LIMIT_SIZE = 2;
const SEARCHED_ENTRIES = { GDT: 8, IDT: 256 };

/** What is wrong with the GDTR or the IDTR, if that is why the entry at `offset` could not be used. */
export async function tableRegisterMistake(inquiry: Inquiry, table: Table, offset: number): Promise<Blame | undefined> {
  const { scene } = inquiry;
  const {
    cpu,
    now: { space },
  } = scene.processors[0];
  const { base, limit } = table === 'GDT' ? cpu.state.gdtr : cpu.state.idtr;
  const size = table === 'GDT' ? DESCRIPTOR_SIZE : gateSize(cpu.state);
  const entry = base + BigInt(offset);
  const isThere = holdsTable(space, table, base);
  const isSound = table === 'GDT' ? isSegment(space.word(entry) ?? 0n) : gateAt(space, entry).isSound;
  const extent = table === 'GDT' && cpu.state.isLongMode && isSystem(space, entry) ? 2 * size : size;
  if (isThere && !(isSound && offset + extent - 1 > limit)) return undefined;

  const load = (await historyOf(inquiry))?.[table];
  if (!load || !isOwn(scene, load)) return undefined;
  const blame = async (message: string, field: number): Promise<Blame> => ({
    rule: 'bad-table-register',
    message,
    cause: (await lastStore(inquiry, load.operand + BigInt(field), LIMIT_SIZE, load.position)) ?? placeOf(load),
  });
  if (isThere) {
    const message = `L${table} has set a limit of ${hex(limit)}, but the entry at ${hex(offset)} needs one of ${hex(offset + extent - 1)}. The limit is the table's size in bytes, minus 1.`;
    return blame(message, 0);
  }
  const misread = table === 'GDT' ? originMistake(inquiry, load, base) : undefined;
  if (misread) return { rule: 'wrong-origin', message: misread, cause: placeOf(load) };
  const start = `L${table} has put the ${table} at ${hex(base)}`;
  const layout = layoutMistake(space, table, load);
  if (layout) return { rule: 'bad-table-register', message: `${start}, ${layout}.`, cause: placeOf(load) };
  if (!space.maps(base))
    return blame(`${start}, which is not mapped. It takes a linear address, which must stay mapped.`, LIMIT_SIZE);
  return base === 0n ? blame(`${start}, where there is none.`, LIMIT_SIZE) : undefined;
}

function isSystem(space: AddressSpace, entry: bigint): boolean {
  return !(attributesOf(space.word(entry) ?? 0n) & Attribute.CodeOrData);
}

function holdsTable(space: AddressSpace, table: Table, base: bigint): boolean {
  const size = table === 'GDT' ? DESCRIPTOR_SIZE : gateSize(space.cpu.state);
  const entries = Array.from({ length: SEARCHED_ENTRIES[table] }, (_, index) => base + BigInt(index * size));
  if (table === 'GDT') return entries.some((at) => isCodeSegment(space.word(at) ?? 0n));
  return entries.map((at) => gateAt(space, at)).some(({ isSound, selector }) => isSound && selector < 0x100);
}

function layoutMistake(space: AddressSpace, table: Table, { bytes, operand, context }: TableLoad): string | undefined {
  const wordSize = context.bits === 64 ? u64.size : u32.size;
  const wordAt = (at: number) => (wordSize === u64.size ? u64.get(bytes, at) : BigInt(u32.get(bytes, at)));
  if (holdsTable(space, table, wordAt(wordSize)))
    return `not at ${hex(wordAt(wordSize))}: its operand is not packed, so padding follows the limit`;
  if (holdsTable(space, table, wordAt(0)))
    return `not at ${hex(wordAt(0))}: its operand must begin with the limit of 16 bits, not with an address`;
  const pointee = space.word(wordAt(0) + BigInt(LIMIT_SIZE), wordSize);
  if (pointee && holdsTable(space, table, pointee))
    return 'since its operand is a pointer to the limit and the base, not the limit and the base themselves';
  const isItself = table === 'GDT' ? isCodeSegment(u64.get(bytes, DESCRIPTOR_SIZE)) : gateAt(space, operand).isSound;
  return isItself ? 'since its operand is the table itself, and not its limit and its base' : undefined;
}

function originMistake({ scene }: Inquiry, { operand }: TableLoad, base: bigint): string | undefined {
  const { space } = scene.processors[0].now;
  const shifts = originShifts(scene);
  const isNear = (address: bigint) =>
    [0n, ...shifts.map(({ by }) => by)].some((by) => address + by > 0n && holdsTable(space, 'GDT', address + by));
  for (const { by, why } of shifts) {
    const meant = operand + by > 0n ? space.word(operand + by + BigInt(LIMIT_SIZE), u32.size) : undefined;
    if (meant && isNear(meant))
      return `LGDT has read its operand at ${hex(operand)}, but it is really at ${hex(operand + by)}: ${why}.`;
  }
  const shift = shifts.find(({ by }) => base > 0n && by > 0n && holdsTable(space, 'GDT', base + by));
  return (
    shift &&
    `LGDT has put the GDT at ${hex(base)}, but it is really at ${hex(base + shift.by)}: the base is a linear address, to which no segment is added.`
  );
}
