import type { Machine } from '../../machine/machine';
import type { Observer } from '../../x86/observer';

/** Lets the host see to its own affairs, and says whether there is time for more. */
export type Breather = () => Promise<boolean>;

/** Positions count the instructions of all processors. */
export interface Stretch {
  readonly from?: number;
  readonly until?: number;
  /** Ends it sooner, within a slice or so of when this comes true. */
  readonly isDone?: (machine: Machine) => boolean;
}

/** Nobody wants to wait for a longer stretch a second time. */
const MOST_INSTRUCTIONS = 3e9;
const ADVANCES_IN_A_BREATH = 64;

/** Runs a machine that has ended once more, so that what no run can afford is looked at only after a failure. */
export class Replayer {
  /** Why a replay could not be had, if one could not. */
  obstacle: string | undefined;

  constructor(
    private readonly original: Machine,
    private readonly breathe: Breather,
  ) {}

  /** The position at which the run ended. */
  get end(): number {
    return this.original.instructions;
  }

  /** Gives the machine, held before the instruction at `until`. The observer hears it from `from` on. */
  async replay(stretch: Stretch, observerOf?: (machine: Machine) => Observer): Promise<Machine | undefined> {
    const { until = this.end, from = observerOf ? 0 : until, isDone } = stretch;
    if (this.obstacle) return undefined;
    const length = (isDone ? from : until) - this.original.checkpointBefore(from);
    const machine = length > MOST_INSTRUCTIONS ? { obstacle: 'it is too long' } : this.original.replay();
    if ('obstacle' in machine) return void (this.obstacle = machine.obstacle);
    machine.skipTowards(from);
    if (!(await this.runTo(machine, from))) return undefined;
    if (observerOf) machine.observe(observerOf(machine));
    return (await this.runTo(machine, until, isDone)) ? machine : undefined;
  }

  /** For the last of something before a position: replays ever earlier and longer stretches, until one has it. */
  async last<Found>(
    until: number = this.end,
    observerOf: (machine: Machine, note: (found: Found) => void) => Observer,
  ): Promise<Found | undefined> {
    const found: Found[] = [];
    for (let end = until, from; end > 0 && found.length === 0; end = from) {
      const checkpoint = this.original.checkpointBefore(end - 1 - (until - end));
      from = checkpoint && checkpoint + 1;
      const observe = (machine: Machine) => observerOf(machine, (one) => (found[0] = one));
      if (!(await this.replay({ from, until: end }, observe))) return undefined;
    }
    return found.at(0);
  }

  private async runTo(machine: Machine, position: number, isDone?: Stretch['isDone']): Promise<boolean> {
    const release = machine.observe({ allowance: () => Math.max(0, position - machine.instructions) });
    for (let count = 0; machine.instructions < position && !this.obstacle && !isDone?.(machine); count++) {
      if (machine.hasCaughtUp) this.obstacle = 'a file that it reads has changed';
      else if (count % ADVANCES_IN_A_BREATH === 0 && !(await this.breathe())) this.obstacle = 'that takes too long';
      else machine.advance();
    }
    release();
    return !this.obstacle;
  }
}
