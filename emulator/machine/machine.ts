import { Unsupported } from '../core/unsupported';
import { hex } from '../../messages/hex';
import { OsdevError } from '../../messages/osdev-error';
import { MILLISECOND, SECOND } from '../core/clock';
import { Flag } from '../x86/architecture';
import type { Observer } from '../x86/observer';
import { Activity, type Cpu } from '../x86/cpu';
import type { FirmwareFactory } from '../firmware/firmware';
import { deliver, type HostInput } from './host-input';
import { MAX_RAM_MIB } from '../core/layout';
import { Pc, type PcOptions, type Stop } from '../boards/pc';
import { LoopWatch } from './waiting/loop-watch';
import { isAtRest, Rest } from './waiting/rest';
import type { Wait } from './waiting/wait';

export interface MachineOptions extends PcOptions {
  readonly firmware: FirmwareFactory;
  /** Guest seconds of nothing but timer ticks that end the run as `idle`; 0 is never. */
  readonly idleSeconds: number;
}

/** Looks at a processor after each slice of its turns. */
export interface TurnListener {
  /** The most instructions that it wants a turn to have. */
  readonly longestTurn?: number;
  /** `start` is the guest time at which the slice began. Timers that fell due in it have yet to fire. */
  afterTurn(cpu: Cpu, start: number, sharers: number): void;
}

export const MAX_CORES = 8;
const MIN_RAM_MIB = 2;

/** Instructions in a processor's turn. V8 switches to optimised code only between turns. */
const TURN = 0.2 * MILLISECOND;
/** Shorter when processors may be waiting for one another. */
const SHARED_TURN = 0.02 * MILLISECOND;
/** A longer leap of the clock could hide a whole period of a counter that the guest polls. */
const LONGEST_LEAP = 2 * MILLISECOND;

/** A PC with its firmware. The same options always give the same run. */
export class Machine {
  readonly pc: Pc;
  instructions = 0;
  turnListener: TurnListener | undefined;
  private readonly watches: readonly LoopWatch[];
  private readonly rest: Rest;
  private readonly dismissals: (() => void)[] = [];

  constructor(options: MachineOptions, ...observers: Observer[]) {
    checkSize(options);
    const pc = (this.pc = new Pc(options));
    pc.observers.add({ serial: () => pc.isServingInterrupt || this.rest.noteActivity() });
    for (const observer of observers) this.observe(observer);
    this.rest = new Rest(pc.clock, options.idleSeconds * SECOND || Infinity);
    this.watches = pc.processors.map((cpu) => new LoopWatch(cpu, this.rest));
    const firmware = options.firmware(pc);
    pc.callFirmware = (cpu, address) => firmware.call(cpu, address);
    this.guarded(() => firmware.start());
  }

  observe(observer: Observer): void {
    this.dismissals.push(this.pc.observers.add(observer));
  }

  /** For what is done to the machine after its run. */
  dismissObservers(): void {
    for (const dismiss of this.dismissals.splice(0)) dismiss();
  }

  /** Of a machine at rest, without the time that it took to be sure of that. */
  get guestSeconds(): number {
    return (isAtRest(this.pc.stopped) ? this.rest.since : this.pc.clock.now) / SECOND;
  }

  /** Whether no processor has anything to do until time has passed. */
  get isResting(): boolean {
    return this.watches.every(({ isResting }) => isResting);
  }

  /** Whether the guest polls the keyboard or the serial port, or only an event can move it on. */
  get mayAwaitInput(): boolean {
    return this.watches.some(({ wait }) => wait?.readsKeys) || this.watches.every(({ isAsleep }) => isAsleep);
  }

  /** The loops in which the guest has lately waited for something. */
  get recentWaits(): Wait[] {
    return this.rest.waits;
  }

  /** The loops in which the processors wait just now. */
  get currentWaits(): Map<Cpu, Wait> {
    return new Map(this.watches.flatMap(({ cpu, wait }) => (wait && cpu.isRunnable ? [[cpu, wait]] : [])));
  }

  /** Whether the guest would notice a byte on its serial port. */
  get listensToSerial(): boolean {
    const isInterruptible = this.pc.processors.some(({ state }) => state.controlFlags & Flag.IF);
    const pollsAgain = this.pc.stopped?.outcome !== 'halt' && this.rest.hasPolledSerial;
    return pollsAgain || (isInterruptible && this.pc.serial.interruptsOnInput);
  }

  /**
   * Runs a little further, never for long, and says how the run ended if it has. With `wallTime`, in guest nanoseconds,
   * somebody sits at the machine: its clock catches up with that time, and it waits for input rather than end.
   */
  advance(wallTime?: number): Stop | undefined {
    if (!this.pc.stopped) this.guarded(() => (this.isResting ? this.sleep(wallTime) : this.takeTurns(wallTime)));
    return this.pc.stopped;
  }

  /** Input takes back a rest. */
  receive(input: HostInput): void {
    if (isAtRest(this.pc.stopped)) this.pc.stopped = undefined;
    deliver(this.pc, input);
    this.rest.noteActivity();
    for (const watch of this.watches) watch.leap = undefined;
  }

  /** Has processors that wait run again, since a debugger may have changed them or want to stop them. */
  disturb(): void {
    for (const watch of this.watches) watch.forget();
  }

  /** Runs one of `sharers` processors for about `budget` instructions, and fires no timer. */
  run(cpu: Cpu, budget: number, sharers: number): void {
    const { interruptsTaken } = cpu;
    this.guarded(() => cpu.run(budget, sharers));
    this.instructions += cpu.executed;
    if (cpu.interruptsTaken !== interruptsTaken) this.rest.noteInterrupt();
    if (cpu.activity === Activity.Shutdown) this.pc.stop(shutdownOf(cpu));
  }

  /** The processors run one after another, and the clock then shows as much more as the longest turn took. */
  private takeTurns(wallTime = 0): void {
    const { pc, watches } = this;
    const { clock } = pc;
    if (wallTime > clock.now) this.passTime(Math.min(wallTime, clock.now + LONGEST_LEAP));
    const start = clock.now;
    const awake = watches.filter(({ isAsleep }) => !isAsleep);
    const isAlone = watches.filter(({ cpu }) => cpu.isRunnable).length === 1;
    const turn = Math.min(isAlone ? TURN : SHARED_TURN, this.turnListener?.longestTurn ?? Infinity);
    const length = Math.max(1, Math.min(turn, clock.nextDeadline - start));
    let longest = 0;
    for (const watch of awake) longest = Math.max(longest, this.giveTurn(watch, length, awake.length));
    if (!pc.stopped && start + longest > clock.now) clock.advance(start + longest - clock.now);
  }

  /** Returns how long the processor has run. A slice may end early, but only PAUSE gives up a turn among others. */
  private giveTurn(watch: LoopWatch, length: number, sharers: number): number {
    const { pc, turnListener } = this;
    const { cpu } = watch;
    let used = 0;
    for (let goesOn = true; goesOn && cpu.isRunnable && !pc.stopped;) {
      const start = pc.clock.now;
      this.run(cpu, watch.plan(length - used), sharers);
      turnListener?.afterTurn(cpu, start, sharers);
      watch.review();
      pc.clock.advance(watch.pause);
      used += cpu.elapsed;
      const wantsMore = sharers > 1 && cpu.elapsed > 0 && !cpu.hasYielded && !watch.isResting;
      goesOn = watch.needsSolitude || (used < length && wantsMore);
    }
    return used;
  }

  /** Skips to the next timer, or as far as the loops that poll allow. */
  private sleep(wallTime?: number): void {
    const { pc, watches } = this;
    const { clock } = pc;
    const until = watches.reduce((least, { leap = Infinity }) => Math.min(least, clock.now + leap), Infinity);
    for (const watch of watches) watch.leap = undefined;
    const mayTakeInput = () => until < Infinity || pc.processors.some(({ state }) => state.controlFlags & Flag.IF);
    if (wallTime !== undefined && mayTakeInput()) return this.passTime(until < Infinity ? until : wallTime);
    const stop = this.rest.verdict([...this.currentWaits.values()], until);
    if (stop) pc.stop(stop);
    else this.passTime(until);
  }

  /** Goes no further than the next timer, so that the guest sees each of its ticks. */
  private passTime(until: number): void {
    const { clock } = this.pc;
    clock.advance(Math.max(0, Math.min(until, clock.nextDeadline) - clock.now));
  }

  /** What the guest needs and the machine lacks, and what is wrong with its media, end the run; they are no crash. */
  private guarded(work: () => void): void {
    try {
      work();
    } catch (error) {
      if (!(error instanceof Unsupported || error instanceof OsdevError)) throw error;
      this.pc.stop({ outcome: 'error', message: error.message });
    }
  }
}

function shutdownOf({ faults }: Cpu): Stop {
  const [{ missingInstruction, rip }] = faults;
  if (!missingInstruction) return { outcome: 'triple-fault' };
  return {
    outcome: 'error',
    message:
      `The embedded emulator lacks the instruction ${missingInstruction}, at ${hex(rip)}. ` +
      'Its processor is x86-64-v2: compile for that, or use --emulator qemu.',
  };
}

function checkSize({ memoryMiB, cores }: PcOptions): void {
  if (memoryMiB < MIN_RAM_MIB || memoryMiB > MAX_RAM_MIB) {
    throw new OsdevError(
      `The embedded emulator can have ${MIN_RAM_MIB} to ${MAX_RAM_MIB} MiB of RAM, not ${memoryMiB}: WebAssembly ` +
        'addresses only 4 GiB. For more, use --emulator qemu.',
    );
  }
  if (cores < 1 || cores > MAX_CORES) {
    throw new OsdevError(
      `The embedded emulator can have 1 to ${MAX_CORES} processors, not ${cores}. For more, use --emulator qemu.`,
    );
  }
}
