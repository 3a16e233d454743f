import { MICROSECOND, MILLISECOND, SECOND, TIME_ZERO } from '../../core/clock';
import { Access, Reg } from '../../x86/architecture';
import { Contact } from '../../x86/contacts';
import type { Cpu } from '../../x86/cpu';
import { At } from '../../x86/state-layout';
import { Brink } from './brink';
import { Sample } from './footprint';

/**
 * A leap of time is a part of the wait so far, which is how much later than it should a wait can end. Drivers calibrate
 * timers by their waits; a loop that also looks for a key does not, and its rounds are long.
 */
const LEAP = { part: 1 / 512, least: 2 * MICROSECOND };
const LEAP_OF_MENU = { part: 1 / 4, least: 200 * MICROSECOND };
const LONGEST_LEAP = 50 * MILLISECOND;
/**
 * A loop that reads no clock is soon taken for endless, so its leaps grow only once it has gone round often. If it counts
 * they never do: it may be a delay, which they would only stretch.
 */
const FIRST_BLIND_LEAP = MILLISECOND;
/** A loop that counts its rounds may be measuring them, so it loses none for this long. */
const COUNTED_EXACTLY = SECOND;
/** No driver bounds its wait for the keyboard's controller by more polls than take this long. */
const LONGEST_COUNT = 10 * SECOND;
/** A device may give the same answer for a while and then another, as a buffer of zeros does when it runs out. */
const LONGEST_SAME_ANSWER = 100 * MILLISECOND;
/** The words of the general registers, which come first in the state. */
const REGISTER_WORDS = 2 * (Reg.R15 + 1);
/** The offset of `goto_address` in the Limine protocol's `limine_mp_info`. */
const GOTO_ADDRESS = 16n;

/** What a trial has found out about a loop. */
export interface Loop {
  /** A sum of `Contact`s. */
  readonly contacts: number;
  /** Whether something moves on in each round, whatever the time. That may be a way out. */
  readonly counts: boolean;
  /** Whether it raises an exception, whose handler leads back into it. */
  readonly faults: boolean;
  /** Whether a word of the processor's state was the same after each round. */
  isSteady(index: number): boolean;
  /** Of a loop on memory alone: the addresses of its instructions. */
  readonly code: ReadonlySet<bigint>;
  /** The host addresses of the bytes that it only reads, and of all that it reads or writes. */
  readonly inputs: readonly number[];
  readonly touched: readonly number[];
  /** Whether those lists are complete. */
  readonly isWhollyKnown: boolean;
  /** Whether it reads or tests anything, if only a register in which the compiler has kept a variable. */
  readonly hasCondition: boolean;
  /** Of its rounds, in instructions. */
  readonly lengths: readonly number[];
  /** A guest time within which it comes round. */
  readonly period: number;
  /** The mean guest time of a round. */
  readonly roundTime: number;
}

/** A processor in a loop whose only way out is time or an event. */
export class Wait {
  /** The guest time at which it was found. */
  since: number;
  /** How long the processor has run in it, without the time that was skipped. */
  ran = TIME_ZERO;
  readonly inputs: Sample;
  readonly brink: Brink;
  /** Tells it from the same loop with other values. */
  readonly fingerprint: number;
  /** Whether it waits where a Limine loader left it, for the `goto_address` of the record that RDI holds ready. */
  readonly isParked: boolean;
  private readonly touched: Sample;
  private readonly rip: bigint;
  private readonly stack: bigint;
  /** The registers that the loop leaves alone, as offsets in the state and values. */
  private steady: [number, number][] = [];

  constructor(
    private readonly cpu: Cpu,
    readonly loop: Loop,
  ) {
    const { state, engine, board } = cpu;
    this.brink = new Brink(cpu);
    this.since = board.clock.now;
    [this.rip, this.stack] = [state.rip, state.register(Reg.RSP)];
    for (let index = 0; index < REGISTER_WORDS; index++) {
      const offset = At.registers + 4 * index;
      if (loop.isSteady(offset / 4)) this.steady.push([offset, state.word(offset)]);
    }
    this.inputs = new Sample(engine.memory.host, loop.inputs);
    this.touched = new Sample(engine.memory.host, this.polls ? [] : loop.touched);
    const values = [...this.steady.map(([, value]) => value), ...this.inputs.values];
    this.fingerprint = loop.isWhollyKnown
      ? values.reduce((hash, value) => (Math.imul(hash, 31) + value) | 0, 0)
      : this.since;
    this.isParked =
      !this.polls && cpu.apic.id !== 0 && loop.inputs.length === 8 && loop.inputs[0] === gotoAddressOf(cpu);
  }

  /** Whether it looks at anything but memory, and so must go round to see that nothing has changed. */
  get polls(): boolean {
    return this.loop.contacts !== 0;
  }

  /** Whether it waits for nothing at all, like `for (;;) {}`, or only to be started. That is as good as halted. */
  get isEmpty(): boolean {
    return this.isParked || (!this.polls && !this.loop.faults && !this.loop.hasCondition);
  }

  get readsKeys(): boolean {
    return (this.loop.contacts & (Contact.Keyboard | Contact.Serial)) !== 0;
  }

  private get followsTime(): boolean {
    return (this.loop.contacts & (Contact.Clock | Contact.Countdown)) !== 0;
  }

  /** Whether it may end by itself. */
  get mayEnd(): boolean {
    return this.followsTime || (this.loop.counts && !(this.readsKeys && this.ran >= LONGEST_COUNT));
  }

  /** Whether only an event can end it. */
  get isCertain(): boolean {
    return !this.polls || (!this.mayEnd && this.ran >= LONGEST_SAME_ANSWER);
  }

  /** For a loop on memory alone, which need not run: whether it would still do the same. */
  get isUndisturbed(): boolean {
    return !this.touched.hasChanged;
  }

  /** Whether the processor has come round. */
  get isAtStart(): boolean {
    const { state } = this.cpu;
    return state.rip === this.rip && state.register(Reg.RSP) === this.stack;
  }

  /** How much time may be skipped before the next round. */
  get leap(): number {
    const waited = this.cpu.board.clock.now - this.since;
    // A loop that counts and reads only the time stamp counter is most likely a benchmark.
    if (this.loop.counts && (waited < COUNTED_EXACTLY || !(this.loop.contacts & Contact.Device))) return 0;
    const blind = Math.max(FIRST_BLIND_LEAP, this.loop.counts ? 0 : Math.floor(this.ran / 4));
    const most = this.followsTime ? LONGEST_LEAP : Math.min(LONGEST_LEAP, blind);
    // Where the device names its next edge, a leap up to that is never late.
    if ((this.loop.contacts & (Contact.Clock | Contact.RunningClock)) === Contact.Clock)
      return Math.min(most, 2 * waited);
    const { part, least } = this.readsKeys ? LEAP_OF_MENU : LEAP;
    return Math.max(least, Math.min(most, Math.floor(waited * part)));
  }

  /**
   * At the start of a round: whether this is still the same wait, and not the next one in the same function. After a
   * round of the usual length it must be, and what has changed follows the time.
   */
  goesOnAfter(instructions: number): boolean {
    const { state } = this.cpu;
    const isSame = ([offset, value]: [number, number]) => state.word(offset) === value;
    if (this.steady.every(isSame) && !this.inputs.hasChanged) return true;
    if (!(this.loop.contacts & Contact.Clock) || !this.loop.lengths.includes(instructions)) return false;
    this.steady = this.steady.filter(isSame);
    this.inputs.renew();
    return true;
  }
}

function gotoAddressOf({ state, mmu }: Cpu): number | undefined {
  return mmu.peek(state.register(Reg.RDI) + GOTO_ADDRESS, Access.Read);
}
