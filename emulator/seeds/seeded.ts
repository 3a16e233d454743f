import type { Pc } from '../boards/pc';
import type { FaultName } from '../core/faults';
import { startsUndefined } from '../core/free-ram';
import { PAGE_SIZE } from '../core/layout';
import type { Observer } from '../x86/observer';
import { type Choice, Choices, Salt } from './choice';
import { Delays } from './delays';
import { Faults } from './faults/faults';
import { planOf } from './plan';
import type { Survey } from './survey';
import { Timing } from './timing';

export interface Seeding {
  /** The plain run is 0. It needs no survey, and has only the faults that a script asks for. */
  readonly seed: number;
  readonly survey?: Survey;
  /** Those that are there from the kernel's entry on. Without this, no script can ask for one either. */
  readonly faults?: readonly FaultName[];
  /** The keys of the only choices to make. By default all. */
  readonly only?: readonly string[];
  /** With it, each delay notes the calls that have led there. */
  readonly callsOf?: Choices['callsOf'];
}

/** A job takes up to this many times as long again. */
const SLOWEST_JOB = 2;
const WORDS = PAGE_SIZE / 4;

/** A machine's companion that makes a seed's choices, from the kernel's entry on. */
export class Seeded implements Observer {
  private readonly record: Choices;
  private readonly delays: Delays;
  private readonly faults: Faults | undefined;
  private readonly timing: Timing | undefined;
  private readonly dismissals: (() => void)[];
  /** What RAM holds before it is written. Each page starts at another place in it. */
  private noise: Int32Array | undefined;

  constructor(
    private readonly pc: Pc,
    private readonly seeding: Seeding,
  ) {
    const { seed, survey, faults, only } = seeding;
    this.record = new Choices(seed, only, seeding.callsOf);
    this.delays = new Delays(pc);
    this.faults = faults && new Faults(pc, this.record, seed, survey?.writes ?? []);
    if (survey && seed !== 0)
      this.timing = new Timing(pc, planOf(seed, survey), this.record, this.delays, () => this.enter());
    else this.enter();
    this.dismissals = [this.faults ?? {}, this.timing ?? {}].map((observer) => pc.observers.add(observer));
  }

  get choices(): readonly Choice[] {
    return this.record.made;
  }

  /** For a survey. */
  get writes(): readonly number[] {
    return this.faults?.powerCuts.writes ?? [];
  }

  firstTouch(address: number, host: number): void {
    if (!this.noise || !startsUndefined(address)) return;
    const start = this.record.chance(Salt.Memory, address).below(WORDS);
    new Int32Array(this.pc.memory.buffer, host, WORDS).set(this.noise.subarray(start, start + WORDS));
  }

  /** Leaves the machine as one that never had a seed. */
  leave(): void {
    for (const dismiss of this.dismissals) dismiss();
    this.timing?.reboot();
    this.delays.remove();
    this.faults?.leave();
    this.pc.clock.delayOf = undefined;
  }

  private enter(): void {
    const { pc, record, delays, faults } = this;
    const takes = (kind: 'memory' | 'random' | 'devices') =>
      record.allows(kind) && record.made.push({ key: kind, kind }) > 0;
    faults?.begin(this.seeding.faults ?? []);
    const words = record.chance(Salt.Memory);
    if (takes('memory')) this.noise = new Int32Array(2 * WORDS).map(() => words.word());
    if (takes('random')) pc.state.random = BigInt(record.chance(Salt.Random).word() >>> 0) << 32n;
    if (!takes('devices')) return;
    const chance = record.chance(Salt.Devices);
    pc.clock.delayOf = (job, duration) =>
      delays.owns(job) || faults?.timers.includes(job)
        ? 0
        : Math.max(0, duration) * SLOWEST_JOB * chance.fraction() ** 2;
  }
}
