import { Activity, type Cpu } from '../x86/cpu';
import type { Machine } from '../machine/machine';
import { fingerprintOf, type Journal, type Turn } from './journal';

const LONGEST_SLICE = 200_000;

/** Takes a new machine through a journal, in place of its own scheduler. The processors' probe keeps to `nextStop`. */
export class Replay {
  hasDiverged = false;
  private entry = 0;
  private turn: Turn | undefined;
  private interruptsTaken = 0;

  constructor(
    private readonly machine: Machine,
    private readonly journal: Journal,
  ) {}

  get isOver(): boolean {
    return this.hasDiverged || this.machine.pc.stopped !== undefined || this.entry >= this.journal.entries.length;
  }

  /** The position that the processor must not run past. */
  get nextStop(): number {
    return this.turn && !this.isOver ? (this.turn.interrupts.at(this.interruptsTaken) ?? this.turn.end) : Infinity;
  }

  takesInterruptAt(position: number): boolean {
    if (this.turn?.interrupts.at(this.interruptsTaken) !== position) return false;
    this.interruptsTaken++;
    return true;
  }

  /** `isPaused` says afterwards whether the debugger has held the processor back. */
  advance(isPaused: () => boolean): void {
    const { machine } = this;
    const { clock, processors } = machine.pc;
    const entry = this.journal.entries[this.entry];
    if (!this.turn) clock.advance(Math.max(0, entry.time - clock.now));
    if ('input' in entry) {
      this.entry++;
      return machine.receive(entry.input);
    }

    const cpu = processors[entry.processor];
    const { interruptsTaken } = this;
    const hasInterruptsLeft = () => this.interruptsTaken < entry.interrupts.length;
    this.turn = entry;
    if (!cpu.isRunnable) setHalted(cpu, false);
    machine.run(
      cpu,
      Math.min(LONGEST_SLICE, entry.end - machine.instructions + Number(hasInterruptsLeft())),
      entry.sharers,
    );
    if (machine.instructions >= entry.end && !hasInterruptsLeft()) return this.endTurn(cpu, entry);
    const isStuck = cpu.executed === 0 && this.interruptsTaken === interruptsTaken && !isPaused();
    const [hasEnded, isLast] = [machine.pc.stopped !== undefined, entry === this.journal.entries.at(-1)];
    this.hasDiverged = isStuck || machine.instructions > this.nextStop || (hasEnded && !isLast);
  }

  private endTurn(cpu: Cpu, { end, endsHalted, fingerprint }: Turn): void {
    this.hasDiverged = this.machine.instructions !== end || fingerprintOf(cpu) !== fingerprint;
    setHalted(cpu, endsHalted);
    cpu.board.clock.advance(0);
    this.entry++;
    this.turn = undefined;
    this.interruptsTaken = 0;
  }
}

/** A timer of the firmware's may wake a processor between two of its turns. */
function setHalted(cpu: Cpu, isHalted: boolean): void {
  if (cpu.activity === Activity.Running && isHalted) cpu.halt();
  else if (cpu.activity === Activity.Halted && !isHalted) cpu.activity = Activity.Running;
}
