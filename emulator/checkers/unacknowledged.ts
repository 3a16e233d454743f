import type { Scene } from '../inspect/scene';
import { Flag } from '../x86/architecture';

/** An interrupt that was served and never ended. */
export function unacknowledged({ pc, processors }: Scene): string | undefined {
  // With interrupts off, a handler may well be on its way to the acknowledgement.
  const waiting = processors.filter(({ now }) => now.context.rflags & Flag.IF).map(({ cpu }) => cpu);
  const irq = waiting.includes(pc.processors[0]) ? pc.pic.inService : undefined;
  const vector = waiting.map(({ apic }) => apic.inService).find((found) => found !== undefined);
  if (irq !== undefined) {
    return `IRQ ${irq} was never acknowledged, so it cannot come again: its handler must send the PIC an end-of-interrupt (EOI).`;
  }
  if (vector === undefined) return undefined;
  return `The interrupt on vector ${vector} was never acknowledged, so it cannot come again: its handler must write the local APIC's EOI register.`;
}
