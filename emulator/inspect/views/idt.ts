import { hex } from '../../../messages/hex';
import { Attribute, Seg, Vector } from '../../x86/architecture';
import { IN_LDT, isNull, SystemType } from '../../x86/system/descriptors';
import { INTERRUPT_STACKS } from '../../x86/system/tss';
import {
  DESCRIPTOR_SIZE,
  type Gate,
  gateFor,
  gateSize,
  lacksIdt,
  segmentAt,
  TYPE,
  whyNowhere,
} from '../descriptor-tables';
import { vectorName } from '../vector-names';
import { kindOf, ringOf } from './segments';
import { named, type Subject, symbolAt } from './subject';
import type { ViewRow, ViewSection } from './view';

const VECTORS = 256;
const COLUMNS = ['Vector', 'Use', 'Kind', 'Ring', 'IST', 'Selector', 'Handler', 'Symbol'];
/** Without a gate for these, most mistakes end in a triple fault. */
const NEEDED = [Vector.DoubleFault, Vector.GeneralProtection, Vector.PageFault];
const OLD_GATES = [SystemType.TaskGate, SystemType.InterruptGate16, SystemType.TrapGate16];

export function idt(subject: Subject): ViewSection[] {
  const { state } = subject.cpu;
  const { base, limit } = state.idtr;
  const section = { title: 'IDT', note: `at ${named(subject, base)}, limit ${hex(limit)}`, columns: COLUMNS };
  if (!state.isProtected) return [{ ...section, title: 'Interrupt vector table', ...realModeVectors(subject) }];
  if (lacksIdt(state))
    return [{ ...section, rows: [], problem: 'There is no IDT, so any exception is a triple fault.' }];
  const count = Math.min(VECTORS, Math.floor((limit + 1) / gateSize(state)));
  const gates = Array.from({ length: count }, (_, vector) => gateFor(subject.space, vector));
  const unmapped = gates.find(({ address }) => !subject.space.maps(address));
  const missing = NEEDED.filter((vector) => !((gates.at(vector)?.attributes ?? 0) & Attribute.Present));
  const problem = unmapped
    ? `It is not mapped at ${hex(unmapped.address)}.`
    : missing.length > 0
      ? `It has no gate for: ${missing.map((vector) => `${vectorName(vector)} (${vector})`).join(', ')}.`
      : undefined;
  return [{ ...section, problem, rows: merged(gates.map((gate, vector) => gateRow(subject, gate, vector))) }];
}

function gateRow(subject: Subject, gate: Gate, vector: number): ViewRow {
  const { attributes, selector, target, stack } = gate;
  const start = [String(vector), useOf(subject, vector)];
  if (!attributes && !selector && !target) return { cells: [start[0], '', 'empty', '', '', '', '', ''] };
  const kind = attributes & Attribute.Present ? kindOf(attributes, subject.cpu.state) : 'not present';
  const where = [hex(selector, 2), hex(target), symbolAt(subject, target)];
  const cells = [...start, kind, String(ringOf(attributes)), stack ? String(stack) : '', ...where];
  return { cells, problem: problemOf(subject, gate) };
}

function useOf({ pc }: Subject, vector: number): string {
  const irqs = [pc.pic.parts.master, pc.pic.parts.slave].flatMap(({ state: { vectorBase, imr } }, chip) => {
    const line = vector - vectorBase;
    return line >= 0 && line < 8 && !((imr >> line) & 1) ? `IRQ ${8 * chip + line}` : [];
  });
  return [...(vector in Vector ? [vectorName(vector)] : []), ...irqs].join(', ');
}

function problemOf({ cpu: { state }, space }: Subject, gate: Gate): string | undefined {
  const { attributes, selector, target, stack } = gate;
  if (!(attributes & Attribute.Present)) return target ? 'It has a handler, but its present bit is clear.' : undefined;
  if (!state.isLongMode && OLD_GATES.includes(attributes & TYPE)) return undefined;
  if (!gate.isSound)
    return `The attributes ${hex(attributes)} are not those of an interrupt or trap gate, such as 0x8e.`;
  const { base, limit } = selector & IN_LDT ? state.segment(Seg.LDTR) : state.gdtr;
  const offset = selector & -DESCRIPTOR_SIZE;
  const segment = isNull(selector) || offset > limit ? undefined : segmentAt(space, base + BigInt(offset), selector);
  const code = Attribute.Present | Attribute.CodeOrData | Attribute.Code | (state.isLongMode ? Attribute.Long : 0);
  if (((segment?.attributes ?? 0) & code) !== code)
    return `The selector ${hex(selector)} names no ${state.isLongMode ? '64-bit ' : ''}code segment.`;
  const why = whyNowhere(space, gate);
  if (why) return `It leads to ${hex(target)}, which ${why}.`;
  const tss = state.segment(Seg.TR);
  if (!stack) return undefined;
  if (isNull(tss.selector)) return `It needs IST${stack}, but no TSS is loaded.`;
  return space.word(tss.base + BigInt(INTERRUPT_STACKS + 8 * (stack - 1))) ? undefined : `IST${stack} of the TSS is 0.`;
}

function realModeVectors({ cpu: { state }, space }: Subject): Pick<ViewSection, 'columns' | 'rows'> {
  const rows = Array.from({ length: Math.min(VECTORS, (state.idtr.limit + 1) >> 2) }, (_, vector) => {
    const pointer = space.word(state.idtr.base + BigInt(4 * vector), 4) ?? 0n;
    return { cells: [String(vector), `${hex(pointer >> 16n, 2)}:${hex(pointer & 0xffffn, 2)}`] };
  });
  return { columns: ['Vector', 'Handler'], rows: merged(rows) };
}

/** Vectors in a row that are alike share a line. */
function merged(rows: readonly ViewRow[]): ViewRow[] {
  const key = ({ cells }: ViewRow) => cells.slice(1).join();
  const starts = rows.flatMap((row, vector) => (vector > 0 && key(row) === key(rows[vector - 1]) ? [] : vector));
  return starts.map((first, index) => {
    const last = (starts.at(index + 1) ?? rows.length) - 1;
    return { ...rows[first], cells: rows[first].cells.with(0, first === last ? String(first) : `${first}-${last}`) };
  });
}
