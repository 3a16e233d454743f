import { Attribute, Efer, Flag, Reg, Seg } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection, hex, invalidOpcode } from '../fault';
import { flatSegment, RPL_MASK } from './descriptors';
import { Msr } from './msrs';
import { enterCode } from './segments';

/**
 * SYSCALL, SYSRET, SYSENTER and SYSEXIT, as Intel defines them, except that the first two also work in compatibility mode,
 * as on AMD's processors and under KVM. `wide` is 1 for a return to 64-bit code.
 */

export function syscall(cpu: Cpu): void {
  const { state, msrs } = cpu;
  requireSyscall(cpu);
  const selector = Number((msrs.stored(Msr.Star) >> 32n) & 0xffffn);
  const { rflags } = state;
  state.setRegister(Reg.RCX, state.rip);
  state.setRegister(Reg.R11, rflags & ~Flag.RF);
  state.rflags = rflags & ~Flag.RF & ~Number(msrs.stored(Msr.FlagMask));
  enterRing(
    cpu,
    0,
    selector & ~RPL_MASK,
    selector + 8,
    true,
    msrs.stored(state.is64Bit ? Msr.LongStar : Msr.CompatibilityStar),
  );
  trapByNewFlags(cpu);
}

export function sysret(cpu: Cpu, wide: bigint): void {
  const { state, msrs } = cpu;
  requireSyscall(cpu);
  requireRing0(cpu, 'SYSRET');
  const selector = Number(msrs.stored(Msr.Star) >> 48n) | 3;
  const ip = returnAddress(cpu, Reg.RCX, wide);
  state.rflags = Number(BigInt.asUintN(32, state.register(Reg.R11))) & ~(Flag.RF | Flag.VM);
  enterRing(cpu, 3, wide ? selector + 16 : selector, selector + 8, wide !== 0n, ip);
  trapByNewFlags(cpu);
}

export function sysenter(cpu: Cpu): void {
  const { state, msrs } = cpu;
  const selector = sysenterSelector(cpu);
  const bits = state.isLongMode ? 64 : 32;
  state.controlFlags &= ~(Flag.VM | Flag.IF | Flag.RF);
  state.setRegister(Reg.RSP, msrs.stored(Msr.SysenterEsp), bits);
  enterRing(cpu, 0, selector, selector + 8, state.isLongMode, BigInt.asUintN(bits, msrs.stored(Msr.SysenterEip)));
}

export function sysexit(cpu: Cpu, wide: bigint): void {
  const selector = (sysenterSelector(cpu) + (wide ? 32 : 16)) | 3;
  requireRing0(cpu, 'SYSEXIT');
  const ip = returnAddress(cpu, Reg.RDX, wide);
  cpu.state.setRegister(Reg.RSP, returnAddress(cpu, Reg.RCX, wide));
  enterRing(cpu, 3, selector, selector + 8, wide !== 0n, ip);
}

function enterRing(cpu: Cpu, ring: number, code: number, stack: number, is64Bit: boolean, ip: bigint): void {
  cpu.state.setSegment(Seg.SS, flatSegment(stack & 0xffff, Attribute.DataSegment | Attribute.Big, ring));
  enterCode(
    cpu,
    flatSegment(code & 0xffff, Attribute.CodeSegment | (is64Bit ? Attribute.Long : Attribute.Big), ring),
    ip,
  );
}

function returnAddress({ state }: Cpu, register: Reg, wide: bigint): bigint {
  const address = BigInt.asUintN(wide ? 64 : 32, state.register(register));
  if (!state.isCanonical(address)) throw generalProtection(`${hex(address)} in ${Reg[register]} is not canonical`);
  return address;
}

function sysenterSelector({ state, msrs }: Cpu): number {
  const selector = Number(msrs.stored(Msr.SysenterCs) & 0xfffcn);
  if (!state.isProtected || selector === 0) throw generalProtection('IA32_SYSENTER_CS is not set up');
  return selector;
}

function requireSyscall({ state }: Cpu): void {
  if (!(state.efer & Efer.SCE)) throw invalidOpcode('SYSCALL and SYSRET need EFER.SCE');
  if (!state.isLongMode) throw invalidOpcode('SYSCALL and SYSRET work only in long mode');
}

function requireRing0({ state }: Cpu, instruction: string): void {
  if (state.cpl !== 0) throw generalProtection(`${instruction} needs ring 0`);
}

/** Unlike other instructions, these two single-step by the TF that they leave. */
function trapByNewFlags(cpu: Cpu): void {
  cpu.trapsAfterStep = false;
  if (cpu.state.controlFlags & Flag.TF) cpu.debug.noteStep();
}
