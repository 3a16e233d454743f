import { FlowControl } from 'iced-x86';
import { MILLISECOND } from '../../core/clock';
import { decodeAt } from '../../inspect/frame-layout';
import { nameOfData, variableAt } from '../../inspect/kernel/variables';
import type { Moment, Scene } from '../../inspect/scene';
import type { Machine } from '../../machine/machine';
import { Access, Activity, Flag } from '../../x86/architecture';
import { isWrite, joinHalves } from '../../x86/paging/access';
import type { Examiner } from '../inquiry';
import { stackTopOf } from '../interrupts/visits';

/** From the HLT to the loop's test, in code that is not optimised. */
const LONGEST_LEAD = 100;
/** What lies this near to the stack pointer is on the stack, which may be a variable too. */
const FRAME = 256n;
/** A run that passes must not take much longer for this. */
const LONGEST_RUN = 200_000_000;
/** Enough for the slowest tick of the PIT, and for its handler. */
const PATIENCE = { time: 120 * MILLISECOND, instructions: 20_000 };
const [MASTER_MASK, SLAVE_MASK, CASCADE_BIT] = [0x21, 0xa1, 4];

/**
 * `while (ticks < end) hlt();` never ends if the tick is held back. Lets the interrupt through in a replay, and sees
 * whether its handler writes a variable that the loop reads.
 */
export const sleepsInVain: Examiner = async ({ scene, replayer }) => {
  const [{ cpu, now }] = scene.processors;
  const isOff = !(now.context.rflags & Flag.IF);
  const irq = scene.pc.pic.maskedRequests.at(0);
  const isHeldBack = irq !== undefined || (isOff && cpu.apic.hasInterrupt);
  if (!scene.symbols || cpu.activity !== Activity.Halted || !isHeldBack || replayer.end > LONGEST_RUN) return undefined;
  const replay = testsOnWaking(now) ? await replayer.replay({}) : undefined;
  if (!replay) return undefined;

  const isOnlyOff = isOff && cpu.apic.hasInterrupt;
  replay.noteTampering('an interrupt was let through');
  replay.pc.processors[cpu.apic.id].state.controlFlags |= Flag.IF;
  if (irq !== undefined && !isOnlyOff) unmask(replay, irq);
  const address = sharedWithHandler(scene, replay);
  if (address === undefined) return undefined;
  const reasons = [isOff && 'interrupts are off', !isOnlyOff && `IRQ ${irq} is masked in the PIC`].filter(Boolean);
  return {
    rule: 'sleeps-in-vain',
    message: `The loop halts until ${nameOfData(scene.symbols, address)} changes. A handler would change it, but ${reasons.join(' and ')}.`,
    at: { calls: now.frames },
  };
};

/** A kernel's last loop halts again without looking at anything. */
function testsOnWaking({ space, context, frames }: Moment): boolean {
  const returns = frames.slice(1).map(({ address }) => address);
  let at: bigint | undefined = context.address;
  for (let count = 0; at !== undefined && count < LONGEST_LEAD; count++) {
    const instruction = decodeAt(space, context.bits, at);
    if (!instruction || instruction.form.mnemonic === 'Hlt') return false;
    const { flow } = instruction.form;
    if (flow === FlowControl.ConditionalBranch || flow === FlowControl.IndirectBranch) return true;
    if (flow === FlowControl.Call) returns.unshift(instruction.next);
    at = flow === FlowControl.Return ? returns.shift() : (instruction.target ?? instruction.next);
  }
  return false;
}

function unmask({ pc: { ports } }: Machine, irq: number): void {
  const clear = (port: number, bits: number) => ports.write(port, 1, ports.read(port, 1) & ~bits);
  clear(MASTER_MASK, irq < 8 ? 1 << irq : CASCADE_BIT);
  if (irq >= 8) clear(SLAVE_MASK, 1 << (irq - 8));
}

/** The first variable that is read after the IRET, and that the handler has written. */
function sharedWithHandler({ symbols, processors: [{ cpu }] }: Scene, replay: Machine): bigint | undefined {
  const written = new Set<bigint>();
  let shared: bigint | undefined;
  let returnedAt: number | undefined;
  let hasSlept = false;
  const [endTime, end] = [replay.pc.clock.now + PATIENCE.time, replay.instructions + PATIENCE.instructions];
  const left = () => Math.max(0, (returnedAt === undefined ? end : returnedAt + LONGEST_LEAD) - replay.instructions);
  replay.observe({
    allowance: () => Math.min(1, left()),
    interruptReturn: () => (returnedAt ??= replay.instructions),
    handler: () => (hasSlept = returnedAt !== undefined),
    watchesPage: () => true,
    access(one, low, high, _size, access) {
      const address = joinHalves(low, high);
      const variable = one.apic.id === cpu.apic.id ? variableAt(symbols, address) : undefined;
      const fromTop = address - stackTopOf(one);
      if (hasSlept || !variable || (fromTop >= -FRAME && fromTop < FRAME)) return;
      if (returnedAt === undefined && isWrite(access)) written.add(address);
      else if (returnedAt !== undefined && access === Access.Read && written.has(address)) shared ??= address;
    },
  });
  while (shared === undefined && left() > 0 && replay.pc.clock.now < endTime && !replay.advance());
  return shared;
}
