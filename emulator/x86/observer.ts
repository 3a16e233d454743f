import type { BusEvents } from '../core/bus-events';
import { each, least, Observers, some } from '../core/observers';
import type { Access } from './architecture';
import type { Instruction } from './decoding/decoder';
import type { Cpu } from './cpu';
import type { Interrupt } from './system/interrupts';

/** One access, or the part of it that lies in one page. A linear address comes in halves, because a BigInt is slow. */
export type AccessDetails = [cpu: Cpu, low: number, high: number, size: number, access: Access, host: number];

/** All that can be heard of a machine, and the three questions by which an observer has code run slowly for it. */
export interface Events extends BusEvents {
  /** Each processor has had its turn, or time has passed. */
  round(): void;
  /** Each attempt to enter a handler. */
  interrupt(cpu: Cpu, interrupt: Interrupt): void;
  /** One has succeeded, and the handler's first instruction is next. */
  handler(cpu: Cpu, interrupt: Interrupt): void;
  /** Before each IRET. */
  interruptReturn(cpu: Cpu): void;
  /** The guest has dropped one page from a processor's TLB, or without `page` flushed it. */
  invalidation(cpu: Cpu, page?: bigint): void;
  /** Another processor's state has become the live one, for its turn or for an onlooker. */
  switched(from: Cpu, to: Cpu): void;
  /** A check of the machine's `Instrumentation` has something to say, in words of its own. */
  tripwire(cpu: Cpu, first: number, second: number, third: number): void;

  /** Whether `access` must hear all that is done to a page. Call `engine.dropAddresses` when that becomes so. */
  watchesPage(cpu: Cpu, low: number, high: number, access: Access, host: number): boolean;
  /** Before a read or a write of a watched page, and of some others. An instruction that begins again is heard again. */
  access(...details: AccessDetails): void;

  /** Whether an instruction must stay out of all translations. Call `engine.code.drop` when that becomes so. */
  watchesInstruction(instruction: Instruction): boolean;
  /** Before each watched instruction, and some others. */
  instruction(cpu: Cpu, instruction: Instruction): void;

  /**
   * How many instructions a processor may run before this is asked again, as it also is before a watched one. With 0 the
   * machine is held, and later goes on as if it had not been.
   */
  allowance(cpu: Cpu): number;
}

/** A trace, a profiler, a debugger or a checker. The guest cannot tell that it is there. */
export type Observer = Partial<Events>;

export function newObservers(): Observers<Events> {
  return new Observers<Events>({
    port: each,
    mmio: each,
    dma: each,
    remap: each,
    codeWrite: each,
    firstTouch: each,
    hostWrite: each,
    serial: each,
    output: each,
    debugConsole: each,
    frame: each,
    erase: each,
    reboot: each,
    powerCut: each,
    faultRequest: each,
    finding: each,
    round: each,
    interrupt: each,
    handler: each,
    interruptReturn: each,
    invalidation: each,
    switched: each,
    tripwire: each,
    watchesPage: some,
    access: each,
    watchesInstruction: some,
    instruction: each,
    allowance: least,
  });
}
