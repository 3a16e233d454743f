import { Reg } from '../../../x86/architecture';
import type { Core } from './core';
import { POINTER_SIZE } from './guest-memory';

/** No protocol has more fields before its first function. */
const LEADING_WORDS = 4;

/**
 * The check for a function whose first parameter is its protocol. UEFI passes that in RCX (UEFI 2.10, section 2.3.4.2),
 * and System V in RDI. A protocol is known by the `stubs` in it, since a guest may copy it or hook some of them.
 */
export function conventionCheck({ gate, memory, machine }: Core, name: string, stubs: readonly number[]): () => void {
  let known: bigint | undefined;
  const isProtocol = (pointer: bigint) => {
    const words = stubs.length + LEADING_WORDS;
    if (Number(pointer) + words * POINTER_SIZE > machine.memory.lowRamEnd) return false;
    for (let index = 0; index < words; index++)
      if (stubs.includes(memory.word(Number(pointer) + index * POINTER_SIZE))) return true;
    return false;
  };
  return () => {
    const { state } = gate.cpu;
    const first = state.register(Reg.RCX);
    if (first === known) return;
    if (isProtocol(first)) known = first;
    else if (isProtocol(state.register(Reg.RDI))) {
      machine.warn(
        'uefi-calling-convention',
        `${name} was called with its protocol in RDI, as System V passes it. UEFI takes parameters in RCX, RDX, R8 and R9.`,
      );
    }
  };
}
