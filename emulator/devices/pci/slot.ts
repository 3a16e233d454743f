import type { Clock } from '../../core/clock';
import type { InterruptLine } from '../../core/interrupt-line';
import type { PortBus } from '../../core/port-bus';
import type { Stateful } from '../../core/state';
import type { Network } from '../../network/network';
import type { Contact } from '../../x86/contacts';
import type { InputDevice } from '../input-device';
import type { IsaDma } from '../isa-dma';
import type { PnpDevice } from '../pnp';
import type { FilledBay } from '../storage/bays';
import type { DmaWiring } from './dma';
import type { PciDescription, PciFunction } from './function';

/** What the board offers every device. */
export interface Wiring extends DmaWiring {
  readonly ports: PortBus;
  readonly clock: Clock;
  /** It is high while any source holds it so. Those that share one have different numbers, from 0 to 31. */
  isaIrq(number: number, source?: number): InterruptLine;
  ioApicPin(pin: number): InterruptLine;
  /** An MSI. Returns false if no local APIC listens at the address. */
  deliverMessage(address: number, data: number): boolean;
  /** Has the running processor hand back control, after work that has taken the host long. */
  endSlice(): void;
  /** For the running processor. */
  note(contact: Contact): void;
}

/** A place on the bus, for one function. */
export interface Slot extends Wiring {
  /** The disks in the function's bays. */
  readonly drives: readonly FilledBay[];
  readonly isaDma: IsaDma;
  readonly processorCount: number;
  addFunction(description: PciDescription): PciFunction;
}

/** The board keeps its configuration space, so that need not be among its parts. */
export interface PciDevice extends Stateful {
  /** What its cable leads to. */
  readonly network?: Network;
  /** Its keyboards and pointers. */
  readonly inputs?: readonly InputDevice[];
  readonly announces?: readonly PnpDevice[];
}

/** A kind of PCI device. It holds no state, so any number of machines can share it. */
export interface PciModel<Settings = unknown> {
  plug(slot: Slot, settings: Settings): PciDevice;
}
