import { hex } from '../../../messages/hex';
import { Attribute, Flag, Reg, Seg } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import { flatSegment } from './descriptors';
import { Msr } from './msrs';
import { enterCode } from './segments';

/** SYSENTER and SYSEXIT, as Intel defines them. `wide` is 1 for a return to 64-bit code. */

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
  if (cpu.state.cpl !== 0) throw generalProtection('SYSEXIT needs ring 0');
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
