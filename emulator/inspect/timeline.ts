import type { Finding } from '../core/finding';
import type { Machine } from '../machine/machine';
import { Debuggee, type Goal, type Pause, type Point } from './debuggee';

export interface TimelineHost {
  /** Advances a machine until it ends, `isDone`, or the user interrupts. */
  run(machine: Machine, isDone: () => boolean): Promise<void>;
  /** A replay that has been changed is the run from now on, and needs the run's observers. */
  adopt(machine: Machine): void;
}

/** Where going back has led: nowhere if it was interrupted. */
export type Arrival = { pause?: Pause; isAtStart?: boolean; obstacle?: string };

/** A run in which a debugger can go both ways. The past is a replay, and the run itself waits meanwhile. */
export class Timeline {
  private present: Debuggee;
  private past: Debuggee | undefined;

  constructor(
    machine: Machine,
    private readonly host: TimelineHost,
  ) {
    this.present = new Debuggee(machine);
  }

  /** The one that the debugger looks at. */
  get machine(): Machine {
    return (this.past ?? this.present).machine;
  }

  /** Those that the last move forward has met. */
  get findings(): readonly Finding[] {
    return (this.past ?? this.present).findings;
  }

  async forward(points: readonly Point[], goal: Goal): Promise<Pause | undefined> {
    const { past, present } = this;
    if (past && !past.machine.hasCaughtUp) {
      await this.run(past, points, goal);
      if (past.pause || !past.machine.hasCaughtUp) return past.pause;
      if (past.hasStepped) goal = { position: present.machine.instructions };
    }
    this.past = undefined;
    await this.run(present, points, goal);
    return present.pause;
  }

  /** Finding the last hit takes a replay of its own. */
  async backward(points: readonly Point[], isStep: boolean): Promise<Arrival> {
    const now = this.machine.instructions;
    const search = isStep ? undefined : await this.replayTo(now, points);
    if (search && !(search instanceof Debuggee)) return search;
    const hit = search?.lastHit;
    const position = isStep ? now - 1 : (hit?.position ?? -1);
    const past = await this.replayTo(Math.max(0, position), []);
    if (!(past instanceof Debuggee)) return past;
    this.past = past;
    const { cpu = past.machine.pc.running } = past.pause ?? {};
    return { pause: { cpu, position, point: hit?.point }, isAtStart: position < 0 };
  }

  /** Before the debugger changes the machine. Returns false if it must not: a replay's writes would reach no file. */
  prepareChange(how: string): boolean {
    const { past, present } = this;
    if (past) {
      if (present.machine.options.disks.some(({ persist }) => persist)) return false;
      [this.present, this.past] = [past, undefined];
      this.host.adopt(past.machine);
    }
    this.machine.noteTampering(how);
    return true;
  }

  /** The debugger lets go, and the run goes on from the present. */
  release(): void {
    this.past = undefined;
    this.present.resume([], {});
  }

  private async replayTo(position: number, points: readonly Point[]): Promise<Debuggee | Arrival> {
    const replay = this.present.machine.replay();
    if ('obstacle' in replay) return replay;
    const debuggee = new Debuggee(replay);
    await this.run(debuggee, points, { position });
    if (!debuggee.pause && !replay.hasCaughtUp) return {};
    return replay.instructions === position ? debuggee : { obstacle: 'a file that it reads has changed' };
  }

  private run(debuggee: Debuggee, points: readonly Point[], goal: Goal): Promise<void> {
    debuggee.resume(points, goal);
    return this.host.run(debuggee.machine, () => debuggee.pause !== undefined || debuggee.machine.hasCaughtUp);
  }
}
