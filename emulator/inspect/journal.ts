import { Reg } from '../x86/architecture';
import { Activity, type Cpu } from '../x86/cpu';
import type { HostInput } from '../machine/host-input';

/** A stretch in which one processor ran and no timer fired. Positions are counts of the machine's instructions. */
export interface Turn {
  readonly processor: number;
  readonly time: number;
  /** How many processors shared the clock. */
  readonly sharers: number;
  /** The positions at which it took an interrupt. */
  readonly interrupts: number[];
  end: number;
  endsHalted: boolean;
  /** Of the processor at the end, by which a replay knows that it is still the same run. */
  fingerprint: number;
}

export interface Arrival {
  readonly input: HostInput;
  readonly time: number;
}

const MAX_ENTRIES = 1_000_000;

/**
 * All in a run that does not follow from its image: where turns ended and interrupts were taken, which breakpoints
 * shift, and what the wall clock and the user did.
 */
export class Journal {
  entries: (Turn | Arrival)[] = [];
  /** Why the run cannot be replayed, once it cannot. */
  obstacle: string | undefined;
  private interrupts: number[] = [];
  /** The last entry, while the next turn may simply continue it. */
  private open: { turn: Turn; until: number } | undefined;

  abandon(obstacle: string): void {
    this.obstacle ??= obstacle;
    this.entries = [];
  }

  noteInterrupt(position: number): void {
    this.interrupts.push(position);
  }

  noteTurn(cpu: Cpu, time: number, sharers: number, end: number): void {
    const { clock } = cpu.board;
    const interrupts = this.interrupts.splice(0);
    if (this.obstacle || (cpu.executed === 0 && interrupts.length === 0)) return;
    const ending = { end, endsHalted: cpu.activity === Activity.Halted, fingerprint: fingerprintOf(cpu) };
    const last = this.open?.until === time ? this.open.turn : undefined;
    const continued = last?.processor === cpu.apic.id && last.sharers === sharers && last;
    const turn = continued
      ? Object.assign(continued, ending)
      : { processor: cpu.apic.id, time, sharers, interrupts, ...ending };
    if (continued) turn.interrupts.push(...interrupts);
    else this.add(turn);
    this.open = ending.endsHalted || clock.nextDeadline <= clock.now ? undefined : { turn, until: clock.now };
  }

  noteInput(input: HostInput, time: number): void {
    if (!this.obstacle) this.add({ input, time });
    this.open = undefined;
  }

  private add(entry: Turn | Arrival): void {
    if (this.entries.push(entry) > MAX_ENTRIES) this.abandon(`it has had over ${MAX_ENTRIES} turns and timer ticks`);
  }
}

export function fingerprintOf({ state, board }: Cpu): number {
  let sum = state.rip + BigInt(board.clock.now);
  for (let register = Reg.RAX; register <= Reg.R15; register++) sum = 3n * sum + state.register(register);
  return Number(sum % 0x3fff_ffddn);
}
