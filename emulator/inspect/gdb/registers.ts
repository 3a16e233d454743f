import { hexBytes, hexText } from '../../../formats/bytes';
import { Cr0, Cr4, Reg, Seg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { type CpuModel, hasFeature } from '../../x86/cpu-model';
import { generalProtection } from '../../x86/fault';
import { readBits, writeBits } from '../../x86/float/storage';
import { Unit } from '../../x86/float/x87-unit';
import { At } from '../../x86/state-layout';
import { writeControlRegister } from '../../x86/system/control-registers';
import { writeXcr0 } from '../../x86/system/extended-state';
import { Msr } from '../../x86/system/msrs';
import { enterCode, loadSegment, realSegment } from '../../x86/system/segments';
import { AddressSpace } from '../address-space';
import { DESCRIPTOR_SIZE, isCodeSegment, segmentAt } from '../descriptor-tables';
import { EFER_BITS, FLAG_BITS } from '../register-bits';
import { setStatusWord, setTagWord, statusWord, tagWord } from './x87-words';

export interface GdbRegister {
  readonly name: string;
  readonly bits: number;
  /** One of GDB's own, or of those that the description defines. */
  readonly type: string;
  readonly group?: string;
  read(cpu: Cpu): bigint | number;
  /** The processor must be the engine's current one. Throws a Fault for a value that it refuses. */
  write?(cpu: Cpu, value: bigint): void;
}

/** GDB knows registers by their feature and their name ("i386 Features" in its manual). */
export interface GdbFeature {
  readonly name: string;
  /** For each type of flags, its bits. */
  readonly flags?: Readonly<Record<string, Readonly<Record<string, string | number>>>>;
  readonly hasVectors?: boolean;
  readonly registers: readonly GdbRegister[];
}

const R = Reg;
const ORDER = {
  32: [R.RAX, R.RCX, R.RDX, R.RBX, R.RSP, R.RBP, R.RSI, R.RDI],
  64: [R.RAX, R.RBX, R.RCX, R.RDX, R.RSI, R.RDI, R.RBP, R.RSP, R.R8, R.R9, R.R10, R.R11, R.R12, R.R13, R.R14, R.R15],
};
const MXCSR = Object.fromEntries(
  'IE DE ZE OE UE PE DAZ IM DM ZM OM UM PM - - FZ'
    .split(' ')
    .flatMap((name, bit) => (name === '-' ? [] : [[name, 1 << bit]])),
);
const MXCSR_BITS = 0xffffn;

/** The registers are numbered in this order. */
export function gdbFeatures(bits: 32 | 64, model: CpuModel): GdbFeature[] {
  const vectors = (name: (index: number) => string, type: string, at: number) =>
    ORDER[bits].map((_, index) => ({ ...field(name(index), 128, at + 16 * index), type, group: 'vector' }));
  const mxcsr = { ...field('mxcsr', 32, At.mxcsr, MXCSR_BITS), type: 'i386_mxcsr', group: 'vector' };
  const bases = (['fs', 'gs'] as const).map((name) =>
    msr(`${name}_base`, bits, name === 'fs' ? Msr.FsBase : Msr.GsBase),
  );
  const upperHalves = {
    name: 'org.gnu.gdb.i386.avx',
    registers: vectors((index) => `ymm${index}h`, 'uint128', At.ymmUpper),
  };
  return [
    { name: 'org.gnu.gdb.i386.core', flags: { i386_eflags: FLAG_BITS }, registers: [...general(bits), ...x87()] },
    {
      ...{ name: 'org.gnu.gdb.i386.sse', flags: { i386_mxcsr: MXCSR }, hasVectors: true },
      registers: [...vectors((index) => `xmm${index}`, 'vec128', At.xmm), mxcsr],
    },
    ...(hasFeature(model, 'AVX') ? [upperHalves] : []),
    { name: 'org.gnu.gdb.i386.segments', registers: bases },
    { name: 'osdev.x86.system', flags: { x86_cr0: Cr0, x86_cr4: Cr4, x86_efer: EFER_BITS }, registers: system(bits) },
  ];
}

export function encodeRegister({ bits, read }: GdbRegister, cpu: Cpu): string {
  const digits = BigInt.asUintN(bits, BigInt(read(cpu)))
    .toString(16)
    .padStart(bits / 4, '0');
  return hexText(hexBytes(digits).reverse());
}

export function decodeRegister(text: string): bigint {
  return BigInt(`0x${hexText(hexBytes(text).reverse())}`);
}

function general(bits: 32 | 64): GdbRegister[] {
  const prefix = bits === 64 ? 'r' : 'e';
  return [
    ...ORDER[bits].map((register): GdbRegister => ({
      name: Reg[register].toLowerCase().replace('r', prefix),
      bits,
      type: register === R.RSP || register === R.RBP ? 'data_ptr' : `int${bits}`,
      read: ({ state }) => state.register(register),
      write: ({ state }, value) => state.setRegister(register, value),
    })),
    {
      name: `${prefix}ip`,
      bits,
      type: 'code_ptr',
      read: ({ state }) => state.rip,
      write: ({ state }, value) => (state.rip = value),
    },
    {
      name: 'eflags',
      bits: 32,
      type: 'i386_eflags',
      read: ({ state }) => state.rflags,
      write: ({ state }, value) => (state.rflags = Number(value)),
    },
    ...[Seg.CS, Seg.SS, Seg.DS, Seg.ES, Seg.FS, Seg.GS].map((register): GdbRegister => ({
      ...{ name: Seg[register].toLowerCase(), bits: 32, type: 'int32' },
      read: ({ state }) => state.selector(register),
      write: (cpu, value) => loadSelector(cpu, register, Number(value & 0xffffn)),
    })),
  ];
}

function loadSelector(cpu: Cpu, register: Seg, selector: number): void {
  const { state } = cpu;
  if (selector === state.selector(register)) return;
  if (register !== Seg.CS) return loadSegment(cpu, register, selector);
  if (!state.usesDescriptors) return enterCode(cpu, realSegment(cpu, register, selector), state.rip);
  const [space, offset] = [new AddressSpace(cpu), selector & -DESCRIPTOR_SIZE];
  const address = state.gdtr.base + BigInt(offset);
  const code =
    offset < state.gdtr.limit && isCodeSegment(space.word(address) ?? 0n) && segmentAt(space, address, selector);
  if (!code) throw generalProtection('the selector names no flat code segment of the GDT');
  enterCode(cpu, code, state.rip);
}

function x87(): GdbRegister[] {
  const stack = Array.from({ length: 8 }, (_, index): GdbRegister => ({
    ...{ name: `st${index}`, bits: 80, type: 'i387_ext' },
    read: ({ state }) => new Unit(state).register(index),
    write: ({ state }, value) => new Unit(state).setRegister(index, value),
  }));
  const word = { bits: 32, type: 'int32' };
  const words: GdbRegister[] = [
    field('fctrl', 32, At.x87Control, 0x1f7fn),
    {
      name: 'fstat',
      ...word,
      read: ({ state }) => statusWord(state),
      write: ({ state }, value) => setStatusWord(state, Number(value)),
    },
    {
      name: 'ftag',
      ...word,
      read: ({ state }) => tagWord(state),
      write: ({ state }, value) => setTagWord(state, Number(value)),
    },
    field('fiseg', 32, At.x87CodeSelector, 0xffffn),
    field('fioff', 32, At.x87CodeOffset),
    field('foseg', 32, At.x87DataSelector, 0xffffn),
    field('fooff', 32, At.x87DataOffset),
    field('fop', 32, At.x87Opcode, 0x7ffn),
  ];
  return [...stack, ...words].map((register) => ({ ...register, group: 'float' }));
}

/** By QEMU's names, where it has them. */
function system(bits: 32 | 64): GdbRegister[] {
  const control = (number: number, read: GdbRegister['read'], type = `uint${bits}`): GdbRegister => ({
    ...{ name: `cr${number}`, bits: type.startsWith('x86') ? 32 : bits, type, read },
    write: (cpu, value) => writeControlRegister(cpu, BigInt(number), value),
  });
  const tables = (['gdtr', 'idtr'] as const).flatMap((name): GdbRegister[] => [
    {
      name: `${name}_base`,
      bits,
      type: 'data_ptr',
      read: ({ state }) => state[name].base,
      write: ({ state }, base) => (state[name] = { ...state[name], base }),
    },
    {
      name: `${name}_limit`,
      bits: 32,
      type: 'uint32',
      read: ({ state }) => state[name].limit,
      write: ({ state }, value) => (state[name] = { ...state[name], limit: Number(value & 0xffffn) }),
    },
  ]);
  const registers: GdbRegister[] = [
    msr('k_gs_base', bits, Msr.KernelGsBase),
    control(0, ({ state }) => state.cr0, 'x86_cr0'),
    control(2, ({ state }) => state.cr2),
    control(3, ({ state }) => state.cr3),
    control(4, ({ state }) => state.cr4, 'x86_cr4'),
    control(8, ({ apic }) => apic.taskPriority >> 4),
    { ...msr('efer', 32, Msr.Efer), type: 'x86_efer' },
    { ...field('xcr0', 32, At.xcr0), write: writeXcr0 },
    ...tables,
    ...[Seg.LDTR, Seg.TR].map((register): GdbRegister => ({
      ...{ name: Seg[register].toLowerCase(), bits: 32, type: 'uint32' },
      read: ({ state }) => state.selector(register),
    })),
  ];
  return registers.map((register) => ({ ...register, group: 'general' }));
}

/** One that only holds a value, at an offset of `At`. */
function field(name: string, bits: number, at: number, mask = -1n): GdbRegister {
  return {
    ...{ name, bits, type: `uint${bits}` },
    read: ({ state }) =>
      bits === 32 ? state.word(at) : readBits(state.view, at, 64) | (readBits(state.view, at + 8, 64) << 64n),
    write({ state }, value) {
      if (bits === 32) return state.setWord(at, Number(value & mask));
      writeBits(state.view, at, 64, BigInt.asUintN(64, value));
      writeBits(state.view, at + 8, 64, value >> 64n);
    },
  };
}

/** Reading it must leave no trace. */
function msr(name: string, bits: number, index: Msr): GdbRegister {
  return {
    name,
    bits,
    type: `uint${bits}`,
    read: ({ msrs }) => msrs.read(index),
    write: ({ msrs }, value) => msrs.write(index, value),
  };
}
