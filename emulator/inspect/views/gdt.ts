import { hex } from '../../../messages/hex';
import { Attribute, Seg } from '../../x86/architecture';
import type { Segment, State, TableRegister } from '../../x86/state';
import { IN_LDT, isNull, RPL_MASK, SystemType } from '../../x86/system/descriptors';
import { DESCRIPTOR_SIZE, gateAt, isDouble, segmentAt, TYPE } from '../descriptor-tables';
import { kindOf, ringOf } from './segments';
import { named, type Subject, words } from './subject';
import type { ViewRow, ViewSection } from './view';

const REGISTERS = [Seg.CS, Seg.SS, Seg.DS, Seg.ES, Seg.FS, Seg.GS, Seg.LDTR, Seg.TR];
const COLUMNS = ['Selector', 'Kind', 'Ring', 'Base', 'Limit', 'Loaded in', 'Descriptor'];
/** A selector reaches no further. */
const LAST_OFFSET = 0xffff;
/** A limit that is too large shows as thousands of descriptors. */
const MOST_ROWS = 512;
export const LEAST_TSS_LIMIT = 0x67;

/** A Limine-protocol loader leaves such a TSS loaded, and a kernel that stays in ring 0 may keep it. */
export const isEmptyTss = (base: bigint, limit: number) => base === 0n && limit === 0;

export function gdt(subject: Subject): ViewSection[] {
  const { state } = subject.cpu;
  const ldt = state.segment(Seg.LDTR);
  return [
    table(subject, 'GDT', state.gdtr, 0),
    ...(isNull(ldt.selector) ? [] : [table(subject, 'LDT', ldt, IN_LDT)]),
    {
      title: 'Segment registers',
      columns: ['Register', ...COLUMNS.slice(0, 5)],
      rows: REGISTERS.map((register) => registerRow(subject, register)),
    },
  ];
}

function table(subject: Subject, title: string, { base, limit }: TableRegister, indicator: number): ViewSection {
  const { state } = subject.cpu;
  const section = { title, note: `at ${named(subject, base)}, limit ${hex(limit)}`, columns: COLUMNS };
  const rows: ViewRow[] = [];
  if (base === 0n && limit === LAST_OFFSET) return { ...section, note: 'none has been loaded', rows };
  for (let offset = 0; offset + DESCRIPTOR_SIZE - 1 <= Math.min(limit, LAST_OFFSET); offset += DESCRIPTOR_SIZE) {
    const address = base + BigInt(offset);
    const segment = segmentAt(subject.space, address, offset | indicator);
    if (!segment) return { ...section, rows, problem: `It is not mapped at ${hex(address)}.` };
    if (rows.length === MOST_ROWS) return { ...section, rows, note: `${section.note}, the first ${MOST_ROWS} entries` };
    if (isNull(segment.selector)) rows.push({ cells: [hex(0, 2), 'null', '', '', '', '', ''] });
    else if (subject.space.word(address)) rows.push(descriptorRow(subject, segment, address));
    if (!isNull(segment.selector) && isDouble(state, segment.attributes)) offset += DESCRIPTOR_SIZE;
  }
  return { ...section, rows };
}

function descriptorRow(subject: Subject, segment: Segment, address: bigint): ViewRow {
  const { cpu, space } = subject;
  const { selector, attributes, base, limit } = segment;
  const isGate = [SystemType.CallGate, SystemType.CallGate16, SystemType.TaskGate].includes(attributes & TYPE);
  const gate = isGate ? gateAt(space, address) : undefined;
  const users = REGISTERS.filter((register) => (cpu.state.selector(register) & ~RPL_MASK) === selector);
  const cells = [
    hex(selector, 2),
    words(kindOf(attributes, cpu.state), !(attributes & Attribute.Present) && 'not present'),
    String(ringOf(attributes)),
    gate ? `${hex(gate.selector, 2)}:${named(subject, gate.target)}` : baseOf(subject, base),
    gate ? '' : hex(limit),
    cpu.state.usesDescriptors ? users.map((register) => Seg[register]).join(' ') : '',
    hex(space.word(address) ?? 0n, 8),
  ];
  return { cells, problem: problemOf(subject, segment) };
}

function problemOf({ cpu: { state }, space }: Subject, { attributes, base, limit }: Segment): string | undefined {
  if (!(attributes & Attribute.Present)) return undefined;
  if (attributes & Attribute.CodeOrData) {
    const both = Attribute.Code | Attribute.Long | Attribute.Big;
    return (attributes & both) === both ? 'A 64-bit code segment must have its D bit clear.' : undefined;
  }
  const type = attributes & TYPE;
  if (!fitsTable(type, state))
    return `A descriptor of type ${type} cannot be used here. Code and data need bit 44 set.`;
  if ((type & ~SystemType.Busy) !== SystemType.Tss || isEmptyTss(base, limit)) return undefined;
  if (limit < LEAST_TSS_LIMIT) return `A TSS needs a limit of at least ${hex(LEAST_TSS_LIMIT)}.`;
  return space.maps(base) ? undefined : 'The TSS is not mapped.';
}

function fitsTable(type: SystemType, { isLongMode }: State): boolean {
  const { Ldt, Tss, BusyTss, CallGate, Tss16, BusyTss16, CallGate16, TaskGate } = SystemType;
  return [Ldt, Tss, BusyTss, CallGate, ...(isLongMode ? [] : [Tss16, BusyTss16, CallGate16, TaskGate])].includes(type);
}

function registerRow(subject: Subject, register: Seg): ViewRow {
  const { state } = subject.cpu;
  const { selector, attributes, base, limit } = state.segment(register);
  const isEmpty = !(attributes & Attribute.Present) || (state.usesDescriptors && isNull(selector));
  const cells = isEmpty
    ? ['null', '', base ? baseOf(subject, base) : '', '']
    : [kindOf(attributes, state), String(ringOf(attributes)), baseOf(subject, base), hex(limit)];
  const problem = isEmpty || !state.usesDescriptors ? undefined : whyStale(subject, register);
  return { cells: [Seg[register], hex(selector, 2), ...cells], problem };
}

/** IRET loads CS and SS again, so what they have cached must still be in the table. */
function whyStale({ cpu: { state }, space }: Subject, register: Seg): string | undefined {
  if (register !== Seg.CS && register !== Seg.SS) return undefined;
  const { selector, attributes } = state.segment(register);
  const { base, limit } = selector & IN_LDT ? state.segment(Seg.LDTR) : state.gdtr;
  const offset = selector & -DESCRIPTOR_SIZE;
  const listed = offset < limit ? segmentAt(space, base + BigInt(offset), selector) : undefined;
  const kind = Attribute.Present | Attribute.CodeOrData | Attribute.Code | (register === Seg.CS ? Attribute.Long : 0);
  if (listed && !((listed.attributes ^ attributes) & kind)) return undefined;
  return `The table has no such segment at ${hex(selector)}, so an IRET to it will fault. Load ${Seg[register]} after LGDT.`;
}

function baseOf(subject: Subject, base: bigint): string {
  return base ? named(subject, base) : hex(base);
}
