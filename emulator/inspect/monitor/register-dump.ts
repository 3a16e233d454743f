import { Activity, Attribute, DPL_SHIFT, Flag, Reg, Seg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { State } from '../../x86/state';
import { SystemType } from '../../x86/system/descriptors';
import { digits } from './digits';

const { RAX, RBX, RCX, RDX, RSI, RDI, RBP, RSP, R8, R9, R10, R11, R12, R13, R14, R15 } = Reg;
const ROWS = [
  [RAX, RBX, RCX, RDX],
  [RSI, RDI, RBP, RSP],
  [R8, R9, R10, R11],
  [R12, R13, R14, R15],
];
const FLAG_LETTERS = { D: Flag.DF, O: Flag.OF, S: Flag.SF, Z: Flag.ZF, A: Flag.AF, P: Flag.PF, C: Flag.CF };
const CODE_LETTERS = { C: Attribute.Conforming, R: Attribute.Readable, A: Attribute.Accessed };
const DATA_LETTERS = { E: Attribute.ExpandDown, W: Attribute.Writable, A: Attribute.Accessed };
const SEGMENTS = [Seg.ES, Seg.CS, Seg.SS, Seg.DS, Seg.FS, Seg.GS, Seg.LDTR, Seg.TR];

/** A processor's registers in the layout of QEMU's `info registers`, which people and their scripts know. */
export function registerDump(cpu: Cpu): string {
  const { state, debug } = cpu;
  const [width, prefix] = state.is64Bit ? [16, 'R'] : [8, 'E'];
  const addressWidth = state.isLongMode ? 16 : 8;
  const general = (register: Reg) =>
    `${Reg[register].replace('R', prefix).padEnd(3)}=${digits(state.register(register), width)}`;
  const table = (name: string, { base, limit }: State['gdtr']) =>
    `${name}=     ${digits(base, addressWidth)} ${digits(limit, 8)}`;
  const debugRegisters = (...numbers: number[]) =>
    numbers.map((number) => `DR${number}=${digits(debug.peek(number), 16)}`).join(' ');
  const [a20, halted] = [cpu.engine.memory.isA20Open, cpu.activity !== Activity.Running].map(Number);
  return [
    ...ROWS.slice(0, state.is64Bit ? 4 : 2).map((row) => row.map(general).join(' ')),
    `${prefix}IP=${digits(cpu.instructionAddress - state.codeAddress + state.rip, width)} ${prefix}FL=${digits(state.rflags, 8)} ` +
      `[${letters(FLAG_LETTERS, state.rflags)}] CPL=${state.cpl} II=0 A20=${a20} SMM=0 HLT=${halted}`,
    ...SEGMENTS.map((register) => segmentLine(state, register, addressWidth)),
    table('GDT', state.gdtr),
    table('IDT', state.idtr),
    `CR0=${digits(state.cr0, 8)} CR2=${digits(state.cr2, addressWidth)} CR3=${digits(state.cr3, addressWidth)} CR4=${digits(state.cr4, 8)}`,
    debugRegisters(0, 1, 2, 3),
    debugRegisters(6, 7),
    `EFER=${digits(state.efer, 16)}`,
  ].join('\n');
}

/** The letter of each bit that is set, and a dash for each other. */
export function letters(bits: Readonly<Record<string, number>>, value: number): string {
  return Object.entries(bits)
    .map(([letter, bit]) => (value & bit ? letter : '-'))
    .join('');
}

function segmentLine(state: State, register: Seg, addressWidth: number): string {
  const { selector, base, limit, attributes } = state.segment(register);
  const upperHalf = (attributes << 8) | ((attributes & Attribute.Granular ? limit >>> 12 : limit) & 0xf_0000);
  const name = Seg[register].slice(0, 3).padEnd(3);
  const line = `${name}=${digits(selector, 4)} ${digits(base, addressWidth)} ${digits(limit, 8)} ${digits(upperHalf, 8)}`;
  if (!state.isProtected || !(attributes & Attribute.Present)) return line;
  return `${line} DPL=${(attributes >> DPL_SHIFT) & 3} ${kindOf(attributes, state.isLongMode)}`;
}

function kindOf(attributes: number, isLongMode: boolean): string {
  if (!(attributes & Attribute.CodeOrData)) {
    if ((attributes & 0xf) === SystemType.Ldt) return 'LDT';
    const bits = isLongMode ? 64 : attributes & SystemType.Wide ? 32 : 16;
    return `TSS${bits}-${attributes & SystemType.Busy ? 'busy' : 'avl'}`;
  }
  if (attributes & Attribute.Code)
    return `CS${attributes & Attribute.Long ? 64 : attributes & Attribute.Big ? 32 : 16} [${letters(CODE_LETTERS, attributes)}]`;
  return `${attributes & Attribute.Big || isLongMode ? 'DS  ' : 'DS16'} [${letters(DATA_LETTERS, attributes)}]`;
}
