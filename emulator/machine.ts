import { OsdevError } from '../formats/osdev-error';
import { MILLISECOND, SECOND, type Timer } from './clock';
import { Flag } from './cpu/architecture';
import { Activity, type Cpu } from './cpu/cpu';
import { hex, Unsupported } from './cpu/fault';
import type { FirmwareFactory } from './firmware/firmware';
import { deliver, type HostInput } from './host-input';
import { InputPolling } from './input-polling';
import { MAX_RAM_MIB } from './memory/layout';
import { isParked } from './parked';
import { Pc, type PcOptions, type Stop } from './pc';

export interface MachineOptions extends PcOptions {
  readonly firmware: FirmwareFactory;
  /** Guest seconds of nothing but timer ticks that end the run as `idle`; 0 is never. */
  readonly idleSeconds: number;
  /** Whether somebody sits at it, so that it is advanced with a wall time. */
  readonly isAttended?: boolean;
}

/** Looks at a processor after each of its turns. */
export interface TurnListener {
  /** The most instructions that it wants a turn to have. */
  readonly longestTurn?: number;
  /** `start` is the guest time at which the turn began. Timers that fell due in it have yet to fire. */
  afterTurn(cpu: Cpu, start: number): void;
}

export const MAX_CORES = 8;
const MIN_RAM_MIB = 2;

/** Instructions in a processor's turn. V8 switches to optimised code only between turns. */
const TURN = 0.2 * MILLISECOND;
/** Shorter when processors may be waiting for one another. */
const SHARED_TURN = 0.02 * MILLISECOND;
/** A guest is idle while it computes for less than this part of the time. */
const IDLE_LOAD = 0.01;
/** A timer that lies further off is as good as none. */
const FOR_EVER = 24 * 3600 * SECOND;
/** A longer leap of the clock could hide a whole period of a counter that the guest polls. */
const LONGEST_LEAP = 2 * MILLISECOND;

/** A PC with its firmware. The same options always give the same run. */
export class Machine {
  readonly pc: Pc;
  instructions = 0;
  turnListener: TurnListener | undefined;
  private readonly idleTime: number;
  private readonly polling: InputPolling | undefined;
  /** When the guest last did more than serve timer ticks, and the instruction count then. */
  private active = { at: 0, instructions: 0 };
  /** While every processor is halted: since when, and how often each timer has fired in vain. */
  private rest: { since: number; fired: Map<Timer, number> } | undefined;

  constructor(options: MachineOptions) {
    checkSize(options);
    this.idleTime = options.idleSeconds * SECOND || Infinity;
    const pc: Pc = new Pc({
      ...options,
      onSerial: (byte) => {
        if (!pc.isServingInterrupt) this.noteActivity();
        options.onSerial(byte);
      },
    });
    this.pc = pc;
    if (options.isAttended) this.polling = new InputPolling(pc, () => this.instructions + pc.running.executed);
    const firmware = options.firmware(pc);
    pc.callFirmware = (cpu, address) => firmware.call(cpu, address);
    this.guarded(() => firmware.start());
  }

  get guestSeconds(): number {
    return (this.rest?.since ?? this.pc.clock.now) / SECOND;
  }

  /** Whether no processor has anything to do. */
  get isResting(): boolean {
    return this.pc.processors.every((cpu) => !cpu.isRunnable || isParked(cpu));
  }

  /** Whether the guest rests, or polls the keyboard or the serial port. */
  get mayAwaitInput(): boolean {
    return this.isResting || Boolean(this.polling?.isWaiting);
  }

  /**
   * Runs a little further, never for long, and says how the run ended if it has. With `wallTime`, in guest nanoseconds,
   * somebody sits at the machine: its clock catches up with that time, and it waits for input rather than end.
   */
  advance(wallTime?: number): Stop | undefined {
    if (!this.pc.stopped) this.guarded(() => (this.isResting ? this.sleep(wallTime) : this.takeTurns(wallTime)));
    return this.pc.stopped;
  }

  receive(input: HostInput): void {
    deliver(this.pc, input);
  }

  /** Runs one processor for about `budget` instructions, and fires no timer. */
  run(cpu: Cpu, budget: number): void {
    this.rest = undefined;
    this.guarded(() => cpu.run(budget));
    this.instructions += cpu.executed;
    if (cpu.activity === Activity.Shutdown) this.pc.stop(shutdownOf(cpu));
    if (this.instructions - this.active.instructions > IDLE_LOAD * this.idleTime) this.noteActivity();
  }

  private takeTurns(wallTime = 0): void {
    const { pc, turnListener } = this;
    const { clock, processors } = pc;
    if (wallTime > clock.now) this.passTime(Math.min(wallTime, clock.now + LONGEST_LEAP));
    for (const cpu of processors) {
      if (!cpu.isRunnable || pc.stopped) continue;
      const isAlone = processors.every((other) => other === cpu || !other.isRunnable);
      const start = clock.now;
      const turn = Math.min(isAlone ? TURN : SHARED_TURN, turnListener?.longestTurn ?? Infinity);
      this.run(cpu, Math.max(1, Math.min(turn, clock.nextDeadline - start)));
      turnListener?.afterTurn(cpu, start);
      clock.advance(0);
    }
  }

  /** Skips to the next timer, unless each has fired twice without waking a processor: then none ever will. */
  private sleep(wallTime?: number): void {
    const { pc } = this;
    const { clock } = pc;
    if (wallTime !== undefined && pc.processors.some(({ state }) => state.controlFlags & Flag.IF))
      return this.passTime(wallTime);
    const { since, fired } = (this.rest ??= { since: clock.now, fired: new Map<Timer, number>() });
    const timers = clock.pending;
    const mayWake = (timer: Timer) => (fired.get(timer) ?? 0) < 2 && timer.deadline - since < FOR_EVER;
    if (!timers.some(mayWake)) return pc.stop({ outcome: 'halt' });
    // Only a guest that has just been woken is known to get ticks.
    if (fired.size === 0 && clock.now - this.active.at >= this.idleTime) return pc.stop({ outcome: 'idle' });
    const { nextDeadline } = clock;
    for (const timer of timers) if (timer.deadline === nextDeadline) fired.set(timer, (fired.get(timer) ?? 0) + 1);
    this.passTime(nextDeadline);
  }

  /** Goes no further than the next timer, so that the guest sees each of its ticks. */
  private passTime(until: number): void {
    const { clock } = this.pc;
    clock.advance(Math.max(0, Math.min(until, clock.nextDeadline) - clock.now));
  }

  private noteActivity(): void {
    this.active = { at: this.pc.clock.now, instructions: this.instructions };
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
