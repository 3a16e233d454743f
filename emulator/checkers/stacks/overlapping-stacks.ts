import { hex } from '../../../messages/hex';
import { PAGE_SIZE } from '../../core/layout';
import { changesStacks } from '../../inspect/frame-layout';
import { nameOfData } from '../../inspect/kernel/variables';
import type { Machine } from '../../machine/machine';
import { type Access, Reg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Instruction } from '../../x86/decoding/decoder';
import type { Observer } from '../../x86/observer';
import { isWrite, joinHalves } from '../../x86/paging/access';
import { stepsBefore } from '../hindsight/steps';
import type { Examiner } from '../inquiry';

interface Thread {
  /** The stack pointer with which it first ran. */
  readonly top: bigint;
  /** Writes to its frames since it last ran, by a thread whose stack begins higher. */
  intrusions: Intrusion[];
}

interface Intrusion {
  readonly position: number;
  readonly address: bigint;
  readonly writerTop: bigint;
  readonly victimTop: bigint;
}

const LARGEST_STACK = 1n << 20n;
/** A write this near to the stack pointer is one to the writer's own frame. */
const FRAME = { below: 128n, above: 512n };
const MOST = { threads: 256, intrusions: 2, suspects: 4, instructions: 500_000_000 };
/** A switch to a saved stack pointer that was overwritten fails within so many instructions. */
const AT_ONCE = 32;

/**
 * A stack in the heap or in a struct has no symbol to tell its end. But it has surely overflowed if it reaches the frames
 * of a thread that is switched out, and runs again.
 */
export const overlappingStacks: Examiner = async ({ scene, replayer, symptom }) => {
  const [{ incident }] = scene.processors;
  const until = incident?.handled?.position ?? replayer.end;
  if (!incident || until > MOST.instructions) return undefined;
  let threads: Threads | undefined;
  await replayer.replay({ until }, (replay) => (threads = new Threads(replay)));
  for (const { position, address, writerTop, victimTop } of threads?.suspects(until) ?? []) {
    const step = (await stepsBefore(replayer, position + 1, 1)).at(0);
    const offset = step && address - step.context.registers[Reg.RSP];
    if (!step || offset === undefined || offset < -FRAME.below || offset >= FRAME.above) continue;
    const writer = (await replayer.replay({ until: position }))?.pc.processors[step.processor];
    return {
      rule: 'stack-overflow',
      message: `The stack that begins at ${hex(writerTop)} grew by more than ${writerTop - victimTop} bytes, and overwrote the frames of another thread, in ${nameOfData(scene.symbols, address)}.`,
      at: symptom?.at,
      cause: writer && { calls: scene.callsOf(writer) },
      position,
    };
  }
  return undefined;
};

/** Knows threads by their stacks: a switch to a pointer that an earlier switch has left resumes that thread. */
class Threads implements Observer {
  private readonly parked = new Map<bigint, Thread>();
  private readonly running = new Map<Cpu, Thread>();
  private readonly pages = new Set<bigint>();
  private switching: { cpu: Cpu; from: bigint } | undefined;
  private lastStart = -Infinity;
  private resumedOver: Intrusion[] = [];

  constructor(private readonly machine: Machine) {}

  suspects(end: number): Intrusion[] {
    const lost = end - this.lastStart < AT_ONCE ? [...this.parked.values()] : [];
    return [...this.resumedOver, ...lost.flatMap(({ intrusions }) => intrusions)].slice(-MOST.suspects);
  }

  watchesInstruction(instruction: Instruction): boolean {
    return changesStacks(instruction);
  }

  instruction(cpu: Cpu, instruction: Instruction): void {
    if (cpu.state.cpl > 0 || !changesStacks(instruction)) return;
    this.switching = { cpu, from: cpu.state.register(Reg.RSP) };
  }

  /** One of these two is the first to be heard after a switch. */
  allowance(): number {
    this.finishSwitch();
    return Infinity;
  }

  interrupt(): void {
    this.finishSwitch();
  }

  watchesPage(_cpu: Cpu, low: number, high: number, access: Access): boolean {
    return isWrite(access) && this.pages.has(joinHalves(low & -PAGE_SIZE, high));
  }

  access(cpu: Cpu, low: number, high: number, _size: number, access: Access): void {
    const writerTop = this.running.get(cpu)?.top;
    if (writerTop === undefined || !isWrite(access)) return;
    const address = joinHalves(low, high);
    for (const [pointer, { top, intrusions }] of this.parked) {
      const isOnFrames = pointer <= address && address < top && top < writerTop && writerTop - top < LARGEST_STACK;
      if (isOnFrames && intrusions.length < MOST.intrusions)
        intrusions.push({ position: this.machine.instructions, address, writerTop, victimTop: top });
    }
  }

  private finishSwitch(): void {
    if (!this.switching) return;
    const { cpu, from } = this.switching;
    this.switching = undefined;
    const to = cpu.state.register(Reg.RSP);
    const left = this.running.get(cpu);
    if (left && this.parked.size < MOST.threads) this.park(cpu, left, from);
    const thread = this.parked.get(to) ?? { top: to, intrusions: [] };
    if (!this.parked.delete(to)) this.lastStart = this.machine.instructions;
    this.resumedOver = [...this.resumedOver, ...thread.intrusions.splice(0)].slice(-MOST.suspects);
    this.running.set(cpu, thread);
  }

  private park({ engine }: Cpu, thread: Thread, pointer: bigint): void {
    this.parked.set(pointer, thread);
    const page = (thread.top - 1n) & -BigInt(PAGE_SIZE);
    if (this.pages.has(page)) return;
    this.pages.add(page);
    engine.dropAddresses();
  }
}
