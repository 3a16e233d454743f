import { MICROSECOND } from '../../core/clock';
import { Reg } from '../../x86/architecture';
import { Contact } from '../../x86/contacts';
import type { Cpu } from '../../x86/cpu';
import type { Fault } from '../../x86/fault';
import { leadsToCondition } from './branches';
import { Footprint } from './footprint';
import { type Loop, Wait } from './wait';

const [MOST_SLICES, SPARE_SLICES] = [2048, 32];
/** A loop that polls is listened to and compared over this many rounds. One that reads no clock gets more in which to recur. */
const ROUNDS = { heard: 2, compared: 8, most: 128 };
/** A loop that changes more words of memory than this is at work. */
const MOST_CHANGES = 64;
/** Is let pass once, so that what follows the time does not move in even steps, as a counter does. */
const HICCUP = 3 * MICROSECOND;

/** The processor as it came round to where the trial began. */
interface Round {
  readonly registers: Int32Array;
  readonly changes: ReadonlyMap<number, number>;
  readonly instructions: number;
}

/**
 * Watches a processor go round a loop, to find whether that is a wait. It is if registers and memory come back to just
 * what they were, or if the loop polls and only a few words move.
 */
export class Trial {
  /** Guest time that should pass before the next slice. */
  pause = 0;
  /** Of contact, so far. */
  kinds = 0;
  /** Stops listening to the processor. */
  readonly end: () => void;
  private readonly footprint: Footprint;
  private readonly rip: bigint;
  private readonly stack: bigint;
  private readonly start: Int32Array;
  private readonly earlierFaults: readonly Fault[];
  private readonly rounds: Round[] = [];
  /** Where its slices have ended. */
  private readonly stops = new Set<bigint>();
  private roundCount = 0;
  private slices = 0;
  private mostSlices = MOST_SLICES;
  private instructions = 0;
  private elapsed = 0;
  private sinceContact = 0;

  /** `patience` is how long a loop that polls may go without a contact. Without it the loop must make none. */
  constructor(
    private readonly cpu: Cpu,
    private readonly patience: number | undefined,
  ) {
    const { state, engine, board } = cpu;
    [this.rip, this.stack, this.start] = [state.rip, state.register(Reg.RSP), state.words()];
    this.earlierFaults = cpu.faults;
    this.footprint = new Footprint(cpu);
    this.end = board.observers.add(this.footprint);
    engine.dropAddresses();
  }

  get polls(): boolean {
    return this.patience !== undefined;
  }

  /** After a slice: the wait if there is one, and otherwise whether there may yet be. */
  review(): Wait | boolean {
    const { cpu, patience } = this;
    const { kinds } = cpu.contacts;
    this.pause = 0;
    this.kinds |= kinds;
    this.instructions += cpu.executed;
    this.elapsed += cpu.elapsed;
    this.sinceContact = kinds ? 0 : this.sinceContact + cpu.elapsed;
    if (kinds & Contact.Effect || this.footprint.isTooLarge) return false;
    if (patience === undefined ? kinds !== 0 || !this.footprint.hearsAll : this.sinceContact > patience) return false;
    if ((kinds || !this.polls) && ++this.slices > this.mostSlices) return false;
    if (!this.polls) this.stops.add(cpu.state.rip);
    const isBack = (kinds || !this.polls) && cpu.state.rip === this.rip && cpu.state.register(Reg.RSP) === this.stack;
    return isBack ? this.endRound() : true;
  }

  private endRound(): Wait | boolean {
    const { footprint, rounds } = this;
    const registers = this.cpu.state.words();
    this.roundCount++;
    const readsClock = (this.kinds & Contact.Clock) !== 0;
    const recurs = registers.every((word, index) => word === this.start[index]) && footprint.changes(0) !== undefined;
    // A clock may only have stood still for so short a time.
    if (recurs && !readsClock) return this.waitOf([registers], false);
    if (!this.polls) return true;

    // A round that makes far more contacts than those before it has left the loop.
    this.mostSlices = Math.min(MOST_SLICES, this.slices + SPARE_SLICES + (4 * this.slices) / this.roundCount);
    footprint.hasHeardEnough = this.roundCount >= ROUNDS.heard;
    if (rounds.length < ROUNDS.compared) {
      const changes = footprint.changes(MOST_CHANGES);
      if (!changes) return false;
      rounds.push({ registers, changes, instructions: this.instructions });
      if (readsClock && rounds.length === ROUNDS.compared / 2) this.pause = HICCUP;
    }
    if (this.roundCount < (readsClock ? ROUNDS.compared : ROUNDS.most)) return true;
    return this.waitOf([registers, ...rounds.map((round) => round.registers)], !readsClock || this.hasCounter);
  }

  /** Whether a register or a word of memory has moved by the same step in each round. */
  private get hasCounter(): boolean {
    const { rounds, start } = this;
    const isEven = (moves: number[]) =>
      moves[0] !== 0 && moves.every((move, at) => move === Math.imul(moves[0], at + 1));
    return (
      start.some((word, index) => isEven(rounds.map(({ registers }) => (registers[index] - word) | 0))) ||
      [...rounds[0].changes.keys()].some((address) => isEven(rounds.map(({ changes }) => changes.get(address) ?? 0)))
    );
  }

  private waitOf(seen: Int32Array[], counts: boolean): Wait {
    const { footprint, rounds, start } = this;
    const inputs = footprint.addresses(true);
    const loop: Loop = {
      contacts: this.kinds,
      counts,
      faults: this.cpu.faults !== this.earlierFaults,
      isSteady: (index) => seen.every((registers) => registers[index] === start[index]),
      code: this.stops,
      inputs,
      hasCondition: inputs.length > 0 || [...this.stops].some((ip) => leadsToCondition(this.cpu, ip)),
      touched: footprint.addresses(false),
      isWhollyKnown: footprint.isComplete,
      lengths: rounds.map(({ instructions }, index) => instructions - (rounds[index - 1]?.instructions ?? 0)),
      period: this.elapsed,
      roundTime: this.elapsed / this.roundCount,
    };
    return new Wait(this.cpu, loop);
  }
}
