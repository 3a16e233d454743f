import { Flag, Reg } from '../../emulator/cpu/architecture';
import { Activity } from '../../emulator/cpu/cpu';
import { hex } from '../../emulator/cpu/fault';
import { decodeAt } from '../../emulator/debug/frame-layout';
import type { Incident, Processor, Scene } from './scene';

const upperHalfOfKernel = 0xffff_ffff_0000_0000n;

/** The mistake that usually lies behind a fault, where the rule that was broken does not suggest it. */
export function likelyMistake({ faults, context, space, frames, handled }: Incident): string | undefined {
  const fault = faults.at(0);
  if (!fault || fault.interrupt !== undefined) return undefined;
  const mnemonic = decodeAt(space, context.bits, context.address)?.form.mnemonic ?? '';
  const wordSize = context.bits / 8;
  // A CALL leaves its return address on top, and a RET leaves the one that it took just above, until a
  // handler's frame covers that.
  const hasReturnedHere =
    fault.address === context.address &&
    frames.length === 1 &&
    (handled
      ? context.address === 0n && context.cpl === 0
      : space.word(context.registers[Reg.RSP] - BigInt(wordSize), wordSize) === context.address);
  const overwritten = 'The return address was overwritten, as by a buffer overflow, or the stack is out of balance.';

  if (hasReturnedHere && context.address === 0n)
    return "No call led there, so a function may have returned: the kernel's entry, which must never return, or one whose stack was overwritten.";
  if (hasReturnedHere || (mnemonic === 'Ret' && fault.address === undefined)) return overwritten;
  if (mnemonic.startsWith('Iret'))
    return "IRET found a bad frame: a handler must pop all that it pushed, and an exception's error code.";
  if (/reserved bits of CR3/.test(fault.reason)) return 'CR3 takes a physical address.';
  return undefined;
}

/** A handler that is fetched from nowhere. */
export function truncatedGate(
  { symbols }: Scene,
  { now: { context, space }, incident }: Processor,
): string | undefined {
  const meant = context.address | upperHalfOfKernel;
  if (!incident?.handled || space.maps(context.address) || symbols?.functionAt(meant)?.start !== meant)
    return undefined;
  return `Its gate leads to ${hex(context.address)}, which is not mapped: the upper half of ${hex(meant)} is missing.`;
}

/** For a processor that spins. */
export function whyInterruptsAreOff({ cpu, now }: Processor): string | undefined {
  if (now.context.rflags & Flag.IF || cpu.activity !== Activity.Running) return undefined;
  if (cpu.servingInterrupt)
    return 'No IRET has followed the last interrupt: its handler is still running, or it returned with RET.';
  return cpu.apic.hasInterrupt ? 'An interrupt is waiting for STI.' : undefined;
}
