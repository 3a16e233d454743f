import { type Finding, placeAt } from '../../core/finding';
import { CASCADE } from '../../devices/interrupts/pic';
import type { Scene } from '../../inspect/scene';
import type { Machine } from '../../machine/machine';
import { Flag } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import { stepsBefore } from '../hindsight/steps';
import { type Examiner, type Inquiry, placeOfStep } from '../inquiry';
import { isFromDevice } from './visits';

const BOTH_PICS =
  'For IRQ 8 to 15, which pass through IRQ 2, send the end-of-interrupt to both PICs: ports 0xa0 and 0x20.';

const [SLAVE_COMMAND, END_OF_INTERRUPT] = [0xa0, 0x20];
/** In instructions. No handler that means to acknowledge its interrupt takes as long. */
const LONGEST_SERVICE = 20_000_000;

/** An interrupt controller holds an interrupt, and all of a lower priority, back until it hears that it was served. */
export const missingEoi: Examiner = async (inquiry) => {
  const found = unacknowledged(inquiry.scene);
  return (
    found && { rule: 'missing-eoi', message: found.message, cure: found.cure, ...(await handlerOf(inquiry, found)) }
  );
};

/** A kernel that is busy may be on its way to the acknowledgement when its time runs out. */
export const missingEoiAtTimeout: Examiner = async (inquiry) => {
  const { symptom, machine, replayer } = inquiry;
  const finding = symptom || machine.pc.stopped ? undefined : await missingEoi(inquiry);
  return replayer.end - (finding?.position ?? Infinity) > LONGEST_SERVICE && !replayer.obstacle ? finding : undefined;
};

interface Unacknowledged {
  readonly cpu: Cpu;
  readonly isIts: (vector: number) => boolean;
  readonly message: string;
  readonly cure?: string;
}

export function unacknowledged({ pc, processors }: Scene): Unacknowledged | undefined {
  // With interrupts off, a handler may well be on its way to the acknowledgement.
  const waiting = processors.filter(({ now }) => now.context.rflags & Flag.IF).map(({ cpu }) => cpu);
  const irq = waiting.includes(pc.processors[0]) && !pc.pic.isWhollyMasked ? pc.pic.inService : undefined;
  if (irq !== undefined) {
    const message = `IRQ ${irq} was never acknowledged, so it cannot come again: its handler must send the PIC an end-of-interrupt (EOI).`;
    const isOfSlave = (one = 0) => one >= 8;
    // Where only the slave has been told, the master does not know which of its IRQs that was.
    const isIts = (vector: number) =>
      irq === CASCADE ? isOfSlave(pc.pic.irqOf(vector)) : pc.pic.irqOf(vector) === irq;
    return { cpu: pc.processors[0], isIts, message, cure: irq === CASCADE || isOfSlave(irq) ? BOTH_PICS : undefined };
  }
  const cpu = waiting.find(({ apic }) => apic.inService !== undefined);
  if (!cpu) return undefined;
  const { inService } = cpu.apic;
  const message = `The interrupt on vector ${inService} was never acknowledged, so it cannot come again: its handler must write the local APIC's EOI register.`;
  return { cpu, isIts: (vector) => vector === inService, message };
}

/** It shows at the IRET that ends the handler. The cause is an EOI that went only to the slave PIC, or else the handler's start. */
async function handlerOf(inquiry: Inquiry, { cpu: { apic, interruptsTaken }, isIts }: Unacknowledged) {
  let found: Pick<Finding, 'at' | 'cause' | 'position'> = {};
  let toSlave: number | undefined;
  const isDone = ({ pc, instructions }: Machine) =>
    pc.processors[apic.id].interruptsTaken >= interruptsTaken &&
    (found.at !== undefined || instructions - (found.position ?? Infinity) > LONGEST_SERVICE);
  await inquiry.replayer.replay({ isDone }, ({ pc }) => ({
    handler(cpu, interrupt) {
      if (cpu.apic.id !== apic.id || !isIts(interrupt.vector) || !isFromDevice(interrupt)) return;
      found = { cause: placeAt(cpu.state.codeAddress), position: cpu.position };
      toSlave = undefined;
    },
    port(direction, port, _size, value) {
      const isEoi = direction === 'write' && port === SLAVE_COMMAND && value === END_OF_INTERRUPT;
      if (isEoi && found.cause && !found.at) toSlave = pc.running.position;
    },
    interruptReturn(cpu) {
      if (cpu.apic.id === apic.id && found.cause && !found.at)
        found = { ...found, at: placeAt(cpu.instructionAddress) };
    },
  }));
  const step = toSlave === undefined ? undefined : (await stepsBefore(inquiry.replayer, toSlave + 1, 1)).at(0);
  return step ? { ...found, cause: await placeOfStep(inquiry, step) } : found;
}
