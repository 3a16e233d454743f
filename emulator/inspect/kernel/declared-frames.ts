import type { FrameLayout } from '../frame-layout';
import type { LayoutFinder } from '../unwind';
import { type CallFrame, CallFrames } from '../../../formats/dwarf/call-frames';
import { OsdevError } from '../../../messages/osdev-error';
import type { KernelSymbols } from './kernel-symbols';

/** DWARF's numbers, from each architecture's System V ABI. */
const numbers = { 32: { stackPointer: 4, framePointer: 5 }, 64: { stackPointer: 7, framePointer: 6 } };

/** What the kernel's call frame information says of its frames. Where it is damaged, it says nothing. */
export function declaredFrames({ elf, slide }: KernelSymbols): LayoutFinder {
  const table = unlessDamaged(() => new CallFrames(elf));
  const known = new Map<bigint, ReturnType<LayoutFinder>>();
  return (site) => {
    if (!known.has(site)) {
      const row = unlessDamaged(() => table?.at(site - slide));
      known.set(site, row && layoutOf(row, elf.bits));
    }
    return known.get(site);
  };
}

function layoutOf({ cfa, registers, returnRegister }: CallFrame, bits: 32 | 64): FrameLayout | 'outermost' | undefined {
  const { stackPointer, framePointer } = numbers[bits];
  const [returnAddress, saved] = [registers.get(returnRegister), registers.get(framePointer)];
  if (returnAddress === 'undefined') return 'outermost';
  if (!cfa || returnAddress !== -bits / 8 || typeof saved === 'string') return undefined;
  const distance = cfa.offset + returnAddress;
  const savedFramePointer = saved === undefined ? undefined : returnAddress - saved;
  if (cfa.register === stackPointer) return { stackPointer: distance, savedFramePointer };
  return cfa.register === framePointer ? { framePointer: distance, savedFramePointer } : undefined;
}

function unlessDamaged<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof OsdevError) return undefined;
    throw error;
  }
}
