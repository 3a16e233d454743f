import type { BusEvents } from '../core/bus-events';
import { each, Observers } from '../core/observers';
import type { Cpu } from './cpu';
import type { Interrupt } from './system/interrupts';

/** All that can be heard of a machine. */
export interface Events extends BusEvents {
  /** Each attempt to enter a handler. */
  interrupt(cpu: Cpu, interrupt: Interrupt): void;
}

/** A trace, a profiler, a debugger or a checker. The guest cannot tell that it is there. */
export type Observer = Partial<Events>;

export function newObservers(): Observers<Events> {
  return new Observers<Events>({
    port: each,
    mmio: each,
    dma: each,
    serial: each,
    debugConsole: each,
    frame: each,
    erase: each,
    finding: each,
    interrupt: each,
  });
}
