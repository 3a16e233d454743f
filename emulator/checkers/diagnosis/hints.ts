import { hex } from '../../../messages/hex';
import { Activity, Flag } from '../../x86/architecture';
import { decodeAt } from '../../inspect/frame-layout';
import type { Incident, ExaminedProcessor, Scene } from '../../inspect/scene';

const upperHalfOfKernel = 0xffff_ffff_0000_0000n;

/** The mistake that usually lies behind a fault, where the rule that was broken does not suggest it. */
export function likelyMistake({ faults, context, space }: Incident): string | undefined {
  const fault = faults.at(0);
  if (!fault || fault.interrupt !== undefined) return undefined;
  const mnemonic = decodeAt(space, context.bits, context.address)?.form.mnemonic ?? '';
  if (mnemonic.startsWith('Iret'))
    return "IRET found a bad frame: a handler must pop all that it pushed, and an exception's error code.";
  if (/reserved bits of CR3/.test(fault.reason)) return 'CR3 takes a physical address.';
  return undefined;
}

/** A handler that is fetched from nowhere. */
export function truncatedGate(
  { symbols }: Scene,
  { now: { context, space }, incident }: ExaminedProcessor,
): string | undefined {
  const meant = context.address | upperHalfOfKernel;
  if (!incident?.handled || space.maps(context.address) || symbols?.functionAt(meant)?.start !== meant)
    return undefined;
  return `Its gate leads to ${hex(context.address)}, which is not mapped: the upper half of ${hex(meant)} is missing.`;
}

/** For a processor that spins. */
export function whyInterruptsAreOff({ cpu, now }: ExaminedProcessor): string | undefined {
  if (now.context.rflags & Flag.IF || cpu.activity !== Activity.Running) return undefined;
  if (cpu.servingInterrupt)
    return 'No IRET has followed the last interrupt: its handler is still running, or it returned with RET.';
  return cpu.apic.hasInterrupt ? 'An interrupt is waiting for STI.' : undefined;
}
