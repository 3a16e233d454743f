import { harmlessWord } from '../../messages/guest-text';
import { hex } from '../../messages/hex';
import { type Clock, SECOND } from '../core/clock';
import type { Cpu } from '../x86/cpu';
import type { Interrupt } from '../x86/system/interrupts';
import { vectorName } from './vector-names';
import type { Machine } from '../machine/machine';
import type { Pc } from '../boards/pc';
import { plainName } from '../../formats/symbol-names';
import type { LiveSymbols } from './kernel/live-symbols';
import type { Owner } from '../core/physical-memory';
import type { Observer } from '../x86/observer';
import { callObserver } from './call-trace';
import { ownerAt } from './physical-owner';
import { isTaken, type TraceItem, type TraceKind } from './trace-filter';

const ARROWS = { read: '->', write: '<-' };
const NOBODY: Owner = { name: 'no device' };

/** Writes a line for each event that its filter takes. */
export class Trace {
  private readonly calls: Observer | undefined;

  constructor(
    private readonly filter: readonly TraceItem[],
    private readonly symbols: LiveSymbols,
    private readonly write: (time: string, event: string) => void,
  ) {
    const items = filter.filter(({ kind }) => kind === 'calls');
    const onCall = (cpu: Cpu, call: string, returnAddress: bigint) =>
      this.writeFor(cpu, `call ${call} from ${this.placeOf(cpu, returnAddress, returnAddress - 1n)}`);
    this.calls = items.length > 0 ? callObserver(symbols.elf, items, onCall) : undefined;
  }

  attach(machine: Machine): void {
    const { pc } = machine;
    const write = (cpu: Cpu, what: string) =>
      this.writeFor(cpu, `${what} at ${this.placeOf(cpu, cpu.instructionAddress)}`);
    const observers: Record<TraceKind, Observer | undefined> = {
      calls: this.calls,
      interrupts: {
        interrupt: (cpu, interrupt) => {
          if (this.wants('interrupts', interrupt.vector)) write(cpu, describeInterrupt(pc, cpu, interrupt));
        },
      },
      ports: {
        port: (direction, port, size, value) => {
          if (!this.wants('ports', port)) return;
          write(
            pc.running,
            `${direction === 'read' ? 'in ' : 'out'} ${hex(port, 2)} ${ARROWS[direction]} ${hex(value, size)}`,
          );
        },
      },
      mmio: {
        mmio: (direction, address, size, value) => {
          const { owner = NOBODY, base = address } = ownerAt(pc.memory, address) ?? {};
          if (!this.wants('mmio', address, owner.name)) return;
          const register = owner.registerAt?.(address - base) ?? `+${hex(address - base)}`;
          const name = owner === NOBODY ? owner.name : `${owner.name} ${register}`;
          write(pc.running, `mmio ${hex(address)} (${name}) ${ARROWS[direction]} ${hex(value, size)}`);
        },
      },
      dma: {
        dma: (direction, device, address, length) => {
          if (this.wants('dma', address, device, length))
            this.write(timeOf(pc.clock), `${device} dma ${direction}s ${length} bytes at ${hex(address)}`);
        },
      },
    };
    for (const kind of new Set(this.filter.map(({ kind }) => kind))) machine.observe(observers[kind] ?? {});
  }

  private writeFor({ apic, board }: Cpu, event: string): void {
    this.write(timeOf(board.clock), `cpu${apic.id} ${event}`);
  }

  private wants(kind: TraceKind, number: number, name?: string, length?: number): boolean {
    return this.filter.some((item) => item.kind === kind && isTaken(item, number, name, length));
  }

  /** `site` lies in the instruction that is meant. */
  private placeOf(cpu: Cpu, address: bigint, site = address): string {
    const found = this.symbols.seenAt(cpu, cpu.instructionAddress)?.functionAt(site);
    return found ? `${hex(address)} ${harmlessWord(plainName(found.name))}` : hex(address);
  }
}

function timeOf({ now }: Clock): string {
  return (now / SECOND).toFixed(9);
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
