import { type Place, placeAt } from '../../core/finding';
import type { Scene } from '../../inspect/scene';
import { Flag } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { stepsBefore } from '../hindsight/steps';
import type { Examiner, Inquiry } from '../inquiry';

/** An interrupt controller holds an interrupt, and all of a lower priority, back until it hears that it was served. */
export const missingEoi: Examiner = async (inquiry) => {
  const found = unacknowledged(inquiry.scene);
  return found && { rule: 'missing-eoi', message: found.message, ...(await handlerOf(inquiry, found)) };
};

interface Unacknowledged {
  readonly cpu: Cpu;
  readonly isIts: (vector: number) => boolean;
  readonly message: string;
}

export function unacknowledged({ pc, processors }: Scene): Unacknowledged | undefined {
  // With interrupts off, a handler may well be on its way to the acknowledgement.
  const waiting = processors.filter(({ now }) => now.context.rflags & Flag.IF).map(({ cpu }) => cpu);
  const irq = waiting.includes(pc.processors[0]) ? pc.pic.inService : undefined;
  if (irq !== undefined) {
    const message = `IRQ ${irq} was never acknowledged, so it cannot come again: its handler must send the PIC an end-of-interrupt (EOI).`;
    return { cpu: pc.processors[0], isIts: (vector) => pc.pic.irqOf(vector) === irq, message };
  }
  const cpu = waiting.find(({ apic }) => apic.inService !== undefined);
  if (!cpu) return undefined;
  const { inService } = cpu.apic;
  const message = `The interrupt on vector ${inService} was never acknowledged, so it cannot come again: its handler must write the local APIC's EOI register.`;
  return { cpu, isIts: (vector) => vector === inService, message };
}

/** It shows at the IRET that ends the handler, and the cause is the handler's start. */
async function handlerOf({ replayer }: Inquiry, { cpu: { apic }, isIts }: Unacknowledged) {
  let entered: number | undefined;
  let at: Place | undefined;
  await replayer.replay({}, () => ({
    interrupt(cpu, { vector, faults, isSoftware }) {
      if (cpu.apic.id === apic.id && isIts(vector) && !faults && !isSoftware) [entered, at] = [cpu.position, undefined];
    },
    interruptReturn(cpu) {
      if (cpu.apic.id === apic.id && entered !== undefined) at ??= placeAt(cpu.instructionAddress);
    },
  }));
  if (entered === undefined) return {};
  const first = (await stepsBefore(replayer, entered + 1, 1)).at(0);
  return { at, cause: first && placeAt(first.context.address), position: entered };
}
