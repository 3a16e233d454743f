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

/** Nobody wants to wait for a longer run a second time. */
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
  async replay(
    { from = 0, until = this.end, isDone }: Stretch,
    observerOf: (machine: Machine) => Observer = () => ({}),
  ): Promise<Machine | undefined> {
    if (this.obstacle) return undefined;
    const machine =
      (isDone ? from : until) > MOST_INSTRUCTIONS ? { obstacle: 'it is too long' } : this.original.replay();
    if ('obstacle' in machine) return void (this.obstacle = machine.obstacle);
    if (!(await this.runTo(machine, from))) return undefined;
    machine.observe(observerOf(machine));
    return (await this.runTo(machine, until, isDone)) ? machine : undefined;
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
