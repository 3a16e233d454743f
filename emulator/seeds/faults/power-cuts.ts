import type { Pc } from '../../boards/pc';
import { SECOND, type Timer } from '../../core/clock';
import type { Disk } from '../../devices/storage/disk';
import { type Choices, Salt } from '../choice';
import { sectorsOf } from './disk-words';
import { WriteCache } from './write-cache';

/** A cut that a script waits for comes at the latest when the guest has not written for this long, or after the longest. */
const WAIT = { quiet: SECOND, longest: 30 * SECOND };

/** A cut that is to come. */
interface Threat {
  readonly index: number;
  /** How many writes it lets pass. */
  readonly after: number;
  /** By when it must have come, if it must. */
  readonly deadline?: number;
}

/** Cuts the power right after a write. The seeds take those writes in turn. */
export class PowerCuts {
  /** For each cut that was asked for: how many writes came while it threatened. */
  readonly writes: number[] = [];
  readonly timer: Timer;
  private readonly cache = new WriteCache();
  private threat: Threat | undefined;
  /** The cut that has come, until the machine starts again. */
  private cut: number | undefined;

  /** `plainWrites` are the `writes` of the plain run. */
  constructor(
    private readonly pc: Pc,
    private readonly choices: Choices,
    private readonly seed: number,
    private readonly plainWrites: readonly number[],
  ) {
    this.timer = pc.clock.job('power cut', () => this.strike('when the guest had stopped writing'));
  }

  threaten(isAwaited: boolean): void {
    const index = this.writes.push(0) - 1;
    const places = (this.plainWrites.at(index) ?? 0) + Number(isAwaited);
    // A stride that is prime reaches all parts of a long run early, and every write in the end.
    const turn = index === 0 ? (this.seed - 1) * 7919 : this.choices.chance(Salt.PowerCut, index).below(places);
    const after = places > 0 && this.choices.allows(`cut ${index}`) ? 1 + (turn % places) : Infinity;
    this.threat = { index, after, deadline: isAwaited ? this.pc.clock.now + WAIT.longest : undefined };
    this.awaitQuiet();
  }

  relent(): void {
    this.threat = undefined;
    this.timer.cancel();
  }

  willWrite(disk: Disk, offset: number, bytes: Uint8Array, isCached: boolean): void {
    const { threat } = this;
    // A device may finish its command before the machine stops.
    this.cache.add(disk, offset, bytes, isCached || this.cut !== undefined);
    if (!threat) return;
    if (++this.writes[threat.index] < threat.after) return this.awaitQuiet();
    this.strike(`right after a write to ${sectorsOf(this.pc, disk, offset, bytes.length)}`);
  }

  flush(disk: Disk): void {
    if (this.cut === undefined) this.cache.flush(disk);
  }

  /** The power is gone. */
  loseWrites(): void {
    const { cache, choices, cut = 0 } = this;
    const keyOf = (number: number) => `lost ${number}`;
    const losses =
      this.seed === 0
        ? cache.losses()
        : cache
            .losses(choices.chance(Salt.PowerCut, cut, 1))
            .filter(({ write }) => choices.allows(keyOf(write.number)));
    for (const { write, blocks } of losses) {
      const { number, disk, offset, bytes } = write;
      const fate = blocks.length * disk.blockSize < bytes.length ? 'was lost in part' : 'was lost';
      choices.noteFault(
        keyOf(number),
        `the write to ${sectorsOf(this.pc, disk, offset, bytes.length)}, which no flush had followed, ${fate}`,
      );
    }
    cache.lose(losses);
    this.cut = undefined;
  }

  private awaitQuiet(): void {
    const deadline = this.threat?.deadline;
    if (deadline !== undefined) this.timer.set(Math.min(deadline, this.pc.clock.now + WAIT.quiet));
  }

  private strike(when: string): void {
    this.cut = this.threat?.index;
    this.relent();
    this.choices.noteFault(`cut ${this.cut}`, `the power failed ${when}`);
    this.pc.cutPower();
  }
}
