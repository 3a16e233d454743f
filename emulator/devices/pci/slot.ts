import type { Warn } from '../../core/finding';
import type { Clock } from '../../core/clock';
import type { PhysicalMemory } from '../../core/physical-memory';
import type { InterruptLine } from '../../core/interrupt-line';
import type { PciBus } from './bus';
import type { PortBus } from '../../core/port-bus';

/** What the board offers a card that not every machine has. */
export interface Slot {
  readonly ports: PortBus;
  readonly memory: PhysicalMemory;
  readonly pci: PciBus;
  readonly clock: Clock;
  irq(number: number): InterruptLine;
  /** The card has written memory, perhaps the code that is running. */
  afterDma(): void;
  readonly warn: Warn;
}
