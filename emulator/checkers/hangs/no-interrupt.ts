import type { Scene } from '../../inspect/scene';
import { Flag } from '../../x86/architecture';
import { unacknowledged } from '../interrupts/missing-eoi';
import { nameOf, type Visit } from '../interrupts/visits';

/** Why no handler changes what a loop waits for. `visit` is the handler that the loop is in. */
export function whyNoInterrupt(scene: Scene, visit: Visit | undefined): string {
  const [{ cpu, now }, ...others] = scene.processors;
  const rest = others.length > 0 ? ' The other processors are halted, or wait too.' : '';
  if (visit)
    return `It is in the handler of ${nameOf(visit.interrupt)}, which blocks both the interrupted code and the next such interrupt.${rest}`;
  if (!(now.context.rflags & Flag.IF))
    return `Interrupts are off, so no handler can change it${cpu.apic.hasInterrupt ? ', though one is waiting for STI' : ''}.${rest}`;
  if (unacknowledged(scene)) return `An interrupt was never acknowledged, and blocks the next one.${rest}`;
  const masked = scene.pc.pic.maskedRequests;
  const start = cpu.interruptsTaken > 0 ? 'No handler changes it' : 'Interrupts are on, but none has ever come';
  return masked.length > 0
    ? `${start}. The PIC has a request on IRQ ${masked.join(' and ')}, but that is masked.${rest}`
    : `${start}.${rest}`;
}
