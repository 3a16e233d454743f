import { hex } from '../../../messages/hex';
import { bitNames } from '../../core/exhibit';
import { Activity, Cr0, Cr4, Efer, Reg, Seg } from '../../x86/architecture';
import { decodeMode } from '../../x86/mode';
import { At } from '../../x86/state-layout';
import { Msr } from '../../x86/system/msrs';
import { EFER_BITS, FLAG_BITS, XCR0_BITS } from '../register-bits';
import { spaced, type Subject, symbolAt, words } from './subject';
import type { ViewRow, ViewSection } from './view';

const COLUMNS = ['Register', 'Value', 'Meaning'];
const DR6 = { B0: 1, B1: 2, B2: 4, B3: 8, BD: 1 << 13, BS: 1 << 14, BT: 1 << 15 };
const DR7 = { L0: 1, G0: 2, L1: 4, G1: 8, L2: 0x10, G2: 0x20, L3: 0x40, G3: 0x80, GD: 1 << 13 };
const APIC_BASE = { index: 0x1b, bits: { BSP: 1 << 8, EXTD: 1 << 10, EN: 1 << 11 } };
const MEMORY_TYPES = ['UC', 'WC', '?', '?', 'WT', 'WP', 'WB', 'UC-'];

export function registers(subject: Subject): ViewSection[] {
  return [
    { title: 'Registers', note: modeOf(subject), columns: COLUMNS, rows: generalRows(subject) },
    { title: 'Control registers', columns: COLUMNS, rows: controlRows(subject) },
    { title: 'Model-specific registers', columns: COLUMNS, rows: msrRows(subject) },
  ];
}

function row(name: string, value: bigint | number, meaning = '', problem?: string | false | 0): ViewRow {
  return {
    cells: [name, hex(typeof value === 'number' ? value >>> 0 : value), meaning],
    problem: problem || undefined,
  };
}

function modeOf({ cpu: { state, activity } }: Subject): string {
  const mode = state.isLongMode
    ? 'long'
    : state.isVirtual8086
      ? 'virtual-8086'
      : state.isProtected
        ? 'protected'
        : 'real';
  const doing = activity === Activity.Shutdown ? 'shut down by a triple fault' : spaced(Activity[activity]);
  return `${mode} mode, ${state.is64Bit ? 64 : decodeMode(state.mode).codeBits}-bit code, ring ${state.cpl}, ${doing}`;
}

function generalRows(subject: Subject): ViewRow[] {
  const { cpu, space } = subject;
  const { state } = cpu;
  const [prefix, bits] = state.isLongMode ? ['R', 64] : ['E', 32];
  const stackTop = (state.is64Bit ? 0n : state.base(Seg.SS)) + BigInt.asUintN(bits, state.register(Reg.RSP));
  const lacksStack = state.isProtected && state.cpl === 0 && stackTop !== 0n && !space.maps(stackTop - 1n);
  const general = Array.from({ length: state.isLongMode ? 16 : 8 }, (_, register: Reg) => {
    const value = BigInt.asUintN(bits, state.register(register));
    const problem = register === Reg.RSP && lacksStack && 'The stack is not mapped.';
    return row(Reg[register].replace('R', prefix), value, symbolAt(subject, value), problem);
  });
  const code = state.codeAddress;
  return [
    row(`${prefix}IP`, state.rip, symbolAt(subject, code), state.cpl === 0 && !space.maps(code) && 'It is not mapped.'),
    row(`${prefix}FLAGS`, state.rflags, words(bitNames(FLAG_BITS, state.rflags), `IOPL ${state.iopl}`)),
    ...general,
  ];
}

function controlRows(subject: Subject): ViewRow[] {
  const { cpu, space, pc } = subject;
  const { state, debug, apic } = cpu;
  const { root, levels } = space.shape;
  const isPaging = state.cr0 & Cr0.PG;
  const tables = words(`${levels} levels from ${hex(root)}`, state.cr4 & Cr4.PCIDE && `PCID ${state.cr3 - root}`);
  const [status, control, xcr0] = [Number(debug.peek(6)), Number(debug.peek(7)), state.word(At.xcr0)];
  return [
    row('CR0', state.cr0, bitNames(Cr0, state.cr0)),
    row('CR2', state.cr2, symbolAt(subject, state.cr2)),
    row(
      'CR3',
      BigInt(state.cr3),
      isPaging ? tables : 'paging is off',
      isPaging && !pc.memory.isRam(root, 1) && 'The tables are not in RAM.',
    ),
    row('CR4', state.cr4, bitNames(Cr4, state.cr4)),
    row(
      'CR8',
      apic.taskPriority >> 4,
      apic.taskPriority >> 4 ? `blocks the vectors up to ${apic.taskPriority | 0xf}` : '',
    ),
    row('XCR0', xcr0, bitNames(XCR0_BITS, xcr0)),
    ...[0, 1, 2, 3].map((number) => row(`DR${number}`, debug.peek(number), symbolAt(subject, debug.peek(number)))),
    row('DR6', status, bitNames(DR6, status)),
    row('DR7', control, bitNames(DR7, control)),
  ];
}

function msrRows(subject: Subject): ViewRow[] {
  const { state, msrs, apic } = subject.cpu;
  const pointer = (name: string, value: bigint, problem?: string | false | 0) =>
    row(name, value, symbolAt(subject, value), problem);
  const [star, entry, pat] = [Msr.Star, Msr.LongStar, Msr.Pat].map((index) => msrs.stored(index));
  const [called, returned] = [Number(star >> 32n) & 0xffff, Number(star >> 48n)];
  const selectors = `SYSCALL loads CS ${hex(called & ~3)}, and SYSRET loads CS ${hex((returned + 16) | 3)} and SS ${hex((returned + 8) | 3)}`;
  const mask = Number(msrs.stored(Msr.FlagMask));
  const apicBase = apic.readMsr(APIC_BASE.index) ?? 0n;
  const mtrr = Number(msrs.stored(Msr.MtrrDefaultType));
  return [
    row(
      'EFER',
      state.efer,
      bitNames(EFER_BITS, state.efer),
      entry !== 0n && !(state.efer & Efer.SCE) && 'LSTAR is set, but without SCE a SYSCALL is an invalid opcode.',
    ),
    row('STAR', star, star ? selectors : ''),
    pointer('LSTAR', entry, entry !== 0n && !subject.space.maps(entry) && 'The entry of SYSCALL is not mapped.'),
    pointer('CSTAR', msrs.stored(Msr.CompatibilityStar)),
    row('FMASK', mask, mask ? `clears ${bitNames(FLAG_BITS, mask)}` : ''),
    pointer('FS_BASE', state.base(Seg.FS)),
    pointer('GS_BASE', state.base(Seg.GS)),
    pointer('KERNEL_GS_BASE', msrs.stored(Msr.KernelGsBase)),
    row('SYSENTER_CS', msrs.stored(Msr.SysenterCs)),
    pointer('SYSENTER_ESP', msrs.stored(Msr.SysenterEsp)),
    pointer('SYSENTER_EIP', msrs.stored(Msr.SysenterEip)),
    row(
      'APIC_BASE',
      apicBase,
      words(bitNames(APIC_BASE.bits, Number(apicBase & 0xfffn)), `at ${hex(apicBase & ~0xfffn)}`),
    ),
    row(
      'PAT',
      pat,
      Array.from({ length: 8 }, (_, index) => MEMORY_TYPES[Number((pat >> BigInt(8 * index)) & 7n)]).join(' '),
    ),
    row('MTRR_DEF_TYPE', mtrr, words(bitNames({ FE: 1 << 10, E: 1 << 11 }, mtrr), MEMORY_TYPES[mtrr & 7])),
    row('TSC', msrs.timeStamp),
    row('TSC_AUX', msrs.stored(Msr.TscAux)),
  ];
}
