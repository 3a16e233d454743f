import type { Machine } from '../machine/machine';
import type { Cpu } from '../x86/cpu';
import type { Observer } from '../x86/observer';
import { Ends } from './ends';
import type { Moment, Moments } from './moment';

/** Its moment is that of its first byte. */
export interface PrintedLine extends Moment {
  /** Among those that were heard, from 0. */
  readonly index: number;
}

const NEWLINE = 0x0a;

/** Learns which code sends each line on COM1. */
export class PrintedLines implements Observer {
  readonly lines: Ends<PrintedLine>;
  private isInLine = false;
  /** Compiled code keeps registers to itself, so a stack can be read only once the instruction is over. */
  private waiting: { line: PrintedLine; cpu: Cpu; address: bigint }[] = [];

  constructor(
    private readonly machine: Machine,
    private readonly moments: Moments,
    kept: { first: number; last: number },
  ) {
    this.lines = new Ends(kept);
  }

  serial(byte: number): void {
    if (!this.isInLine) {
      const cpu = this.machine.pc.running;
      const line = { ...this.moments.now(), index: this.lines.count };
      this.lines.add(line);
      this.waiting.push({ line, cpu, address: cpu.instructionAddress });
      cpu.leaveTranslatedCode();
    }
    this.isInLine = byte !== NEWLINE;
  }

  interrupt(cpu: Cpu): void {
    this.readStack(cpu);
  }

  allowance(cpu: Cpu): number {
    this.readStack(cpu);
    return Infinity;
  }

  private readStack(of: Cpu): void {
    if (this.waiting.length === 0) return;
    for (const { line, cpu, address } of this.waiting) if (cpu === of) line.calls = this.moments.callsAt(cpu, address);
    this.waiting = this.waiting.filter(({ cpu }) => cpu !== of);
  }
}
