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

/** A checkpoint this many instructions back serves the steps that follow. */
const NEAR = 50_000;

/** A run in which a debugger can go both ways. The past is a replay, and the run itself waits meanwhile. */
export class Timeline {
  private present: Debuggee;
  private past: Debuggee | undefined;
  /** The last replay, which keeps its compiled code for the next. It knows the run only as far as that had got. */
  private spare: Debuggee | undefined;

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
    this.past = this.spare = undefined;
    await this.run(present, points, goal);
    return present.pause;
  }

  async backward(points: readonly Point[], isStep: boolean): Promise<Arrival> {
    const now = this.machine.instructions;
    // A search may be interrupted, and must then have left the past as it was.
    if (!isStep && this.spare === this.past) this.spare = undefined;
    const found = isStep ? { pause: undefined } : await this.lastHitBefore(now, points);
    if (!('pause' in found)) return found;
    const position = isStep ? now - 1 : (found.pause?.position ?? -1);
    const past = await this.replayTo(Math.max(0, position));
    if (!(past instanceof Debuggee)) return past;
    this.past = past;
    const { cpu = past.machine.pc.running } = past.pause ?? {};
    return { pause: { ...found.pause, cpu, position }, isAtStart: position < 0 };
  }

  /** Before the debugger changes the machine. Returns false if it must not: a replay's writes would reach no file. */
  prepareChange(how: string): boolean {
    const { past, present } = this;
    if (past) {
      if (present.machine.options.disks.some(({ persist }) => persist)) return false;
      [this.present, this.past] = [past, undefined];
      this.host.adopt(past.machine);
    }
    this.spare = undefined;
    this.machine.noteTampering(how);
    return true;
  }

  /** The debugger lets go, and the run goes on from the present. */
  release(): void {
    this.past = this.spare = undefined;
    this.present.resume([], {});
  }

  /** Looks through one stretch between checkpoints after another, the latest first. */
  private async lastHitBefore(position: number, points: readonly Point[]): Promise<Arrival> {
    for (let until = position, from; until > 0; until = from) {
      const checkpoint = this.present.machine.checkpointBefore(until - 1);
      from = checkpoint && checkpoint + 1;
      const start = await this.replayTo(from);
      const search = start instanceof Debuggee ? await this.goOn(start, until, points) : start;
      if (!(search instanceof Debuggee)) return search;
      if (search.lastHit) return { pause: search.lastHit };
    }
    return { pause: undefined };
  }

  private async replayTo(position: number): Promise<Debuggee | Arrival> {
    if (!this.spare?.machine.skipTowards(position)) {
      const replay = this.present.machine.replay();
      if ('obstacle' in replay) return replay;
      replay.skipTowards(position);
      this.spare = new Debuggee(replay);
    }
    const { spare } = this;
    if (position - Math.max(spare.machine.instructions, spare.machine.checkpointBefore(position)) > 2 * NEAR) {
      const near = await this.goOn(spare, position - NEAR);
      if (near !== spare) return near;
      spare.machine.keepCheckpoint();
    }
    return this.goOn(spare, position);
  }

  private async goOn(replay: Debuggee, position: number, points: readonly Point[] = []): Promise<Debuggee | Arrival> {
    await this.run(replay, points, { position });
    if (!replay.pause && !replay.machine.hasCaughtUp) return {};
    return replay.machine.instructions === position ? replay : { obstacle: 'a file that it reads has changed' };
  }

  private run(debuggee: Debuggee, points: readonly Point[], goal: Goal): Promise<void> {
    debuggee.resume(points, goal);
    return this.host.run(debuggee.machine, () => debuggee.pause !== undefined || debuggee.machine.hasCaughtUp);
  }
}
