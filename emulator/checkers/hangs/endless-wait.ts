import { FlowControl } from 'iced-x86';
import { hex } from '../../../messages/hex';
import { type Finding, placeAt } from '../../core/finding';
import { nameOfData } from '../../inspect/kernel/variables';
import type { Machine } from '../../machine/machine';
import type { Wait } from '../../machine/waiting/wait';
import { Access, Reg } from '../../x86/architecture';
import type { Observer } from '../../x86/observer';
import { type Step, stepsBefore, type Touch } from '../hindsight/steps';
import type { Examiner, Inquiry } from '../inquiry';
import { heldLock } from './held-lock';
import { whyNoInterrupt } from './no-interrupt';
import { historyOf } from './variable-history';

const LONGEST_ROUND = 400;
/** What lies this near to the stack pointer is a local variable or an argument. */
const FRAME = { below: 128n, above: 512n };
/** Is read only to let time pass. */
const DELAY_PORT = 0x80;

/** Says what a loop that will never end waits for, and why that does not come. */
export const endlessWait: Examiner = async (inquiry) => {
  const { machine, scene, symptom } = inquiry;
  const wait = machine.currentWaits.get(scene.processors[0].cpu);
  if (symptom?.rule !== 'hang' || !wait) return undefined;
  const found = wait.polls ? await onDevice(inquiry, wait) : await onMemory(inquiry, wait);
  return found && { ...symptom, ...found };
};

/** Most of such a run is the time that it took to be sure, which need not be repeated. */
function replayToWait({ replayer, scene }: Inquiry, wait: Wait, observerOf?: (machine: Machine) => Observer) {
  const { id } = scene.processors[0].cpu.apic;
  const isDone = ({ pc, currentWaits }: Machine) =>
    pc.clock.now >= wait.since && currentWaits.get(pc.processors[id])?.fingerprint === wait.fingerprint;
  return replayer.replay({ isDone }, observerOf);
}

async function onDevice(inquiry: Inquiry, wait: Wait): Promise<Partial<Finding> | undefined> {
  const { pc, processors } = inquiry.scene;
  let last: { isPort: boolean; address: number; value: number } | undefined;
  const replay = await replayToWait(inquiry, wait, ({ pc: past }) => {
    const isOwn = () => past.running.apic.id === processors[0].cpu.apic.id;
    return {
      port(direction, address, _size, value) {
        if (direction === 'read' && address !== DELAY_PORT && isOwn()) last = { isPort: true, address, value };
      },
      mmio(direction, address, _size, value) {
        if (direction === 'read' && isOwn()) last = { isPort: false, address, value };
      },
    };
  });
  if (!replay || !last) return undefined;
  const { isPort, address, value } = last;
  const polled = `The loop polls ${isPort ? 'port' : 'the register at the physical address'} ${hex(address)}, which keeps reading as ${hex(value >>> 0)}.`;
  if (!isPort || pc.ports.attachedPorts.includes(address)) return { message: polled };
  return {
    message: `${polled} No device has that port.`,
    cure: 'Check the port, and treat a value of all ones as a missing device.',
  };
}

async function onMemory(inquiry: Inquiry, wait: Wait): Promise<Partial<Finding> | undefined> {
  const { scene, replayer } = inquiry;
  if (wait.loop.inputs.length === 0)
    return {
      message: 'The loop tests only registers, which nothing in it changes.',
      cure: 'If it waits for a variable, make that volatile or atomic, so that the compiler reads it in each iteration.',
    };
  const until = (await replayToWait(inquiry, wait))?.instructions;
  if (until === undefined) return undefined;
  const polled = polledAmong(inquiry, wait, await stepsBefore(replayer, until, LONGEST_ROUND));
  const history = polled && (await historyOf(inquiry, polled, until));
  if (!polled || !history) return undefined;
  const name = nameOfData(scene.symbols, polled.address);
  const lock = await heldLock(inquiry, name, history);
  if (lock) return lock;
  const change = history.changes.findLast(({ hitsPolled }) => hitsPolled);
  const state = `${change ? 'stays' : 'has always been'} ${hex(polled.before)}`;
  return {
    message: `The loop waits for ${name}, which ${state}. ${whyNoInterrupt(scene, history.visit)}`,
    cause: change && placeAt(change.address),
  };
}

/** A read that may be an exchange, or else the last before the loop's branch. */
function polledAmong({ scene }: Inquiry, { loop }: Wait, steps: readonly Step[]): Touch | undefined {
  const { id } = scene.processors[0].cpu.apic;
  const own = steps.filter(({ processor, instruction }) => processor === id && loop.code.has(instruction.ip));
  const branch = own.findLastIndex(({ instruction }) => instruction.form.flow === FlowControl.ConditionalBranch);
  const inputs = own.slice(0, branch).flatMap(({ touches, context: { registers } }) =>
    touches.filter(({ address, physical }) => {
      const offset = address - registers[Reg.RSP];
      const isLocal = -FRAME.below <= offset && offset < FRAME.above;
      return !isLocal && loop.inputs.includes(scene.pc.memory.hostAddress(physical, false));
    }),
  );
  return inputs.findLast(({ access }) => access === Access.Update) ?? inputs.at(-1);
}
