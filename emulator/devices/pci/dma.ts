import type { Rule } from '../../core/rules';
import { hex } from '../../../messages/hex';
import type { Direction, Tell } from '../../core/bus-events';
import type { Warn } from '../../core/finding';
import type { PhysicalMemory } from '../../core/physical-memory';

export interface DmaWiring {
  readonly memory: PhysicalMemory;
  readonly tell: Tell;
  readonly warn: Warn;
  /** A transfer can take the host long, and may have changed the code that is running. */
  afterDma(): void;
}

export interface BusMaster {
  /** What warnings begin with, such as RTL8169. */
  readonly name: string;
  /** What a driver's author calls it, such as card. */
  readonly kind: string;
  isEnabled(): boolean;
}

/**
 * A device's only way to memory. It reaches nothing but RAM, since a register could start another transfer. A transfer
 * that is refused moves no byte, and the driver's author is told why: `what` names the bytes, as in "a receive buffer".
 */
export class Dma {
  constructor(
    private readonly wiring: DmaWiring,
    private readonly master: BusMaster,
  ) {}

  /** For a device that waits for the bus, where a refused transfer would be an error. */
  isGranted(direction: Direction, what: string): boolean {
    if (this.master.isEnabled()) return true;
    const done = direction === 'read' ? 'read' : 'written';
    this.warn(
      'bus-master-off',
      `bus mastering is off, so ${what} cannot be ${done}. Set bit 2 of the PCI command register.`,
    );
    return false;
  }

  read(address: number, length: number, what: string): Uint8Array | undefined {
    return this.begin('read', address, length, what) ? this.wiring.memory.read(address, length) : undefined;
  }

  write(address: number, bytes: Uint8Array, what: string): boolean {
    if (!this.begin('write', address, bytes.length, what)) return false;
    this.wiring.memory.write(address, bytes);
    return true;
  }

  private begin(direction: Direction, address: number, length: number, what: string): boolean {
    const { wiring, master } = this;
    if (!this.isGranted(direction, what)) return false;
    if (!wiring.memory.isRam(address, length)) {
      this.warn(
        'dma-outside-ram',
        `${what} at ${hex(address)} lies outside RAM. The ${master.kind} takes physical addresses.`,
        address,
      );
      return false;
    }
    wiring.tell.dma?.(direction, master.name, address, length);
    wiring.afterDma();
    return true;
  }

  private warn(rule: Rule, message: string, address?: number): void {
    this.wiring.warn(rule, `${this.master.name}: ${message}`, address);
  }
}
