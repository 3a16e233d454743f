import { harmlessWord } from '../../messages/guest-text';
import { hex } from '../../messages/hex';
import { SECOND } from '../core/clock';
import type { Cpu } from '../x86/cpu';
import type { Interrupt } from '../x86/system/interrupts';
import { vectorName } from './vector-names';
import type { Machine } from '../machine/machine';
import type { Pc } from '../boards/pc';
import { OsdevError } from '../../messages/osdev-error';
import { plainName } from '../../formats/symbol-names';
import type { LiveSymbols } from './kernel/live-symbols';

const lastNumbers = { interrupts: 0xff, ports: 0xffff };

/** The vectors and the ports that are traced. */
type TraceFilter = { kind: keyof typeof lastNumbers; first: number; last: number }[];

export function parseTraceFilter(text: string): TraceFilter {
  return text.split(',').map((item) => {
    const [, name, from, to = from] =
      /^(interrupts|ports)(?:=(\w+)(?:-(\w+))?)?$/.exec(item.trim().toLowerCase()) ?? [];
    const kind = name as TraceFilter[number]['kind'];
    const [first, last] = from === undefined ? [0, lastNumbers[kind]] : [Number(from), Number(to)];
    if (first <= last && last <= lastNumbers[kind]) return { kind, first, last };
    throw new OsdevError(
      `--trace cannot take "${item}". It takes a list such as interrupts,ports or interrupts=14,ports=0x60-0x64.`,
    );
  });
}

/** Writes a line for each interrupt and each port access. */
export class Trace {
  constructor(
    private readonly filter: TraceFilter,
    private readonly symbols: LiveSymbols,
    private readonly write: (time: string, event: string) => void,
  ) {}

  attach(machine: Machine): void {
    const { pc } = machine;
    const write = (cpu: Cpu, what: string) => {
      this.write((pc.clock.now / SECOND).toFixed(9), `cpu${cpu.apic.id} ${what} at ${this.placeOf(cpu)}`);
    };
    machine.observe({
      interrupt: (cpu, interrupt) => {
        if (this.wants('interrupts', interrupt.vector)) write(cpu, describeInterrupt(pc, cpu, interrupt));
      },
      port: (direction, port, size, value) => {
        if (!this.wants('ports', port)) return;
        const access = `${hex(port, 2)} ${direction === 'read' ? '->' : '<-'} ${hex(value, size)}`;
        write(pc.running, `${direction === 'read' ? 'in ' : 'out'} ${access}`);
      },
    });
  }

  private wants(wanted: string, number: number): boolean {
    return this.filter.some(({ kind, first, last }) => kind === wanted && first <= number && number <= last);
  }

  private placeOf(cpu: Cpu): string {
    const address = cpu.instructionAddress;
    const found = this.symbols.seenAt(cpu, address)?.functionAt(address);
    return found ? `${hex(address)} ${harmlessWord(plainName(found.name))}` : hex(address);
  }
}

export function describeInterrupt(
  pc: Pc,
  { state }: Cpu,
  { vector, errorCode, isSoftware, faults }: Interrupt,
): string {
  const irq = pc.pic.irqOf(vector);
  const address = faults?.at(-1)?.address;
  const details = faults
    ? [
        vectorName(vector),
        errorCode !== undefined && state.isProtected && `error code ${hex(errorCode)}`,
        address !== undefined && `address ${hex(address)}`,
      ]
    : [isSoftware ? 'software' : irq !== undefined && irq === pc.pic.inService ? `IRQ ${irq}` : 'APIC'];
  return `int ${hex(vector, 1)} (${details.filter(Boolean).join(', ')})`;
}
