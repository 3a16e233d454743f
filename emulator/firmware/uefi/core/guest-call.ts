import { u64 } from '../../../../formats/struct';
import { Reg } from '../../../x86/architecture';
import type { Cpu } from '../../../x86/cpu';
import { encodeArray, type GuestMemory, POINTER_SIZE } from './guest-memory';

/** Of Microsoft's calling convention, which UEFI uses both ways. */
export const REGISTER_PARAMETERS = [Reg.RCX, Reg.RDX, Reg.R8, Reg.R9];

export interface GuestCall {
  target: number | bigint;
  parameters: (number | bigint)[];
}

/** The code that has called a service, while the service runs other guest code. */
export interface Caller {
  readonly registers: bigint[];
  readonly rip: bigint;
  /** What RSP will be when that other code returns. */
  returnStack: bigint;
}

export function callerOf({ state }: Cpu): Caller {
  const registers = Array.from({ length: Reg.R15 + 1 }, (_, register) => state.register(register));
  return { registers, rip: state.rip, returnStack: 0n };
}

export function returnTo({ state }: Cpu, { registers, rip }: Caller): void {
  registers.forEach((value, register) => state.setRegister(register, value));
  state.rip = rip;
}

/** Makes the call on the caller's stack. */
export function enterGuest(
  { state }: Cpu,
  memory: GuestMemory,
  caller: Caller,
  { target, parameters }: GuestCall,
  returnAddress: bigint,
): void {
  // The parameters that travel in registers have room on the stack too.
  const slots = [...parameters, 0, 0, 0, 0].slice(0, Math.max(parameters.length, REGISTER_PARAMETERS.length));
  REGISTER_PARAMETERS.forEach((register, index) => state.setRegister(register, slots[index]));
  caller.returnStack = BigInt.asUintN(64, (caller.registers[Reg.RSP] - BigInt(POINTER_SIZE * slots.length)) & ~15n);
  const stack = BigInt.asUintN(64, caller.returnStack - BigInt(POINTER_SIZE));
  memory.write(stack, encodeArray(u64, [returnAddress, ...slots.map(BigInt)]));
  state.setRegister(Reg.RSP, stack);
  state.rip = BigInt(target);
}
