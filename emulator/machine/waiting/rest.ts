import { type Clock, SECOND, TIME_ZERO, type Timer } from '../../core/clock';
import { Contact } from '../../x86/contacts';
import type { Polled, Stop } from '../../boards/pc';
import type { WaitListener } from './loop-watch';
import type { Wait } from './wait';

/** A guest is idle while it computes for less than this part of the time. */
const IDLE_LOAD = 0.01;
/** A timer that lies further off is as good as none. */
const FOR_EVER = 24 * 3600 * SECOND;
/** A loop whose inputs no interrupt handler has changed for this long is taken to be endless. */
const LONGEST_SAMENESS = 120 * SECOND;
/** A guest that has followed the time for this long in silence, while it waits for a key, is counting nothing down. */
const LONGEST_COUNTDOWN = 600 * SECOND;
/** Ticks cost the host, so where they come faster than this those two limits shrink, though not below the least. */
const PATIENCE = { fastestRate: 250, least: 10 * SECOND };
const MOST_REMEMBERED = 1024;

/** Whether a machine has ended only because nothing happens in it, so that input could move it on. */
export function isAtRest(end: { outcome: string; waitsFor?: Polled } | undefined): boolean {
  return end?.outcome === 'halt' || end?.outcome === 'idle' || end?.waitsFor !== undefined;
}

interface Moment {
  readonly at: number;
  readonly interrupts: number;
}

/** Decides when a machine whose processors all wait has come to its end. */
export class Rest implements WaitListener {
  /** When the guest last did more than wait and serve timer ticks, and the instructions that it has worked since. */
  private readonly active = { at: TIME_ZERO, interrupts: 0, work: 0 };
  /** When a wait was last seen to get on. */
  private changed: Moment = { at: TIME_ZERO, interrupts: 0 };
  private interrupts = 0;
  private serialPolledAt = -Infinity;
  private readonly fingerprints = new Set<number>();
  /** The loops that have waited for something, and when each last did. A scheduler may switch among them. */
  private readonly loops = new Map<number, { wait: Wait; at: number }>();
  /** While nothing happens: since when, and how often each timer has fired in vain. */
  private stillness: { since: number; fired: Map<Timer, number> } | undefined;

  /** `idleTime` is Infinity if the guest is never to count as idle. */
  constructor(
    private readonly clock: Clock,
    private readonly idleTime: number,
  ) {}

  /** The guest time at which something last happened. */
  get since(): number {
    return this.stillness?.since ?? this.clock.now;
  }

  /** The loops that the guest has lately waited in. */
  get waits(): Wait[] {
    return [...this.loops.values()].map(({ wait }) => wait);
  }

  /** Whether the guest has lately looked for input on its serial port, in a loop or when it was woken. */
  get hasPolledSerial(): boolean {
    return this.since - this.serialPolledAt < SECOND || this.waits.some(({ loop }) => loop.contacts & Contact.Serial);
  }

  noteActivity(): void {
    // In place, because this is called for each byte of serial output.
    const { active } = this;
    active.at = this.clock.now;
    active.interrupts = this.interrupts;
    active.work = 0;
    this.stillness = undefined;
  }

  noteInterrupt(): void {
    this.interrupts++;
    this.stillness = undefined;
  }

  noteWork(instructions: number, contacts: number): void {
    this.stillness = undefined;
    if (contacts & Contact.Countdown) this.changed = this.moment;
    // A driver also reads the status before it sends.
    if (contacts & (Contact.Serial | Contact.Effect))
      this.serialPolledAt = contacts & Contact.Effect ? -Infinity : this.clock.now;
    if ((this.active.work += instructions) > IDLE_LOAD * Math.min(this.idleTime, LONGEST_SAMENESS)) this.noteActivity();
  }

  noteWait({ fingerprint, isEmpty }: Wait): void {
    if (isEmpty || this.fingerprints.has(fingerprint)) return;
    if (this.fingerprints.size >= MOST_REMEMBERED) this.fingerprints.clear();
    this.fingerprints.add(fingerprint);
    this.changed = this.moment;
    this.loops.clear();
  }

  /** Is asked before each leap of time, with the waits of the processors that are not halted. */
  verdict(current: readonly Wait[], until: number): Stop | undefined {
    const { clock, loops } = this;
    const { now } = clock;
    const waits = current.filter(({ isEmpty }) => !isEmpty);
    for (const wait of waits) loops.set(wait.fingerprint, { wait, at: now });
    for (const [key, { at }] of loops) if (now - at > SECOND) loops.delete(key);
    if (waits.some(({ mayEnd }) => mayEnd)) [this.changed, this.stillness] = [this.moment, undefined];

    const { since, fired } = (this.stillness ??= { since: now, fired: new Map<Timer, number>() });
    // A timer that has fired twice without waking a processor never will, unless it is a job's.
    const mayWake = (timer: Timer) => (timer.isJob || (fired.get(timer) ?? 0) < 2) && timer.deadline - since < FOR_EVER;
    const mayBeWoken = () => clock.pending.some(mayWake);
    if (waits.every(({ isCertain }) => isCertain) && !mayBeWoken()) return stopFor(waits, 'halt');

    const { active, changed, idleTime } = this;
    const last = active.at > changed.at ? active : changed;
    const isKeyAwaited = loops.size === 0 ? idleTime < Infinity : this.waits.some(({ readsKeys }) => readsKeys);
    const isEndless = loops.size > 0 && this.hasOutlasted(last, LONGEST_SAMENESS);
    const isIdle = now - last.at >= idleTime;
    const hasNoCountdown =
      this.hasOutlasted(active, LONGEST_COUNTDOWN) && (now - active.at >= idleTime || idleTime === Infinity);
    const isOver = isEndless || (isKeyAwaited && (isIdle || hasNoCountdown));
    // Only a guest that has just been woken is known to get ticks. Any other may wait for one far timer.
    if (isOver && (fired.size === 0 || !mayBeWoken())) return stopFor(this.waits, 'idle');

    if (clock.nextDeadline > until) return undefined;
    const { nextDeadline } = clock;
    for (const timer of clock.pending)
      if (timer.deadline === nextDeadline) fired.set(timer, (fired.get(timer) ?? 0) + 1);
    return undefined;
  }

  private get moment(): Moment {
    return { at: this.clock.now, interrupts: this.interrupts };
  }

  private hasOutlasted({ at, interrupts }: Moment, limit: number): boolean {
    const passed = this.clock.now - at;
    const byTicks = ((this.interrupts - interrupts) / PATIENCE.fastestRate) * SECOND;
    return passed >= limit || (passed >= PATIENCE.least && byTicks >= limit);
  }
}

function stopFor(waits: readonly Wait[], withoutLoop: 'halt' | 'idle'): Stop {
  if (waits.length === 0) return { outcome: withoutLoop };
  if (waits.some(({ readsKeys }) => readsKeys)) return { outcome: 'idle', waitsFor: 'key' };
  return { outcome: 'timeout', waitsFor: waits.some(({ polls }) => polls) ? 'device' : 'memory' };
}
