import type { Clock } from '../../core/clock';
import type { Trb } from './trb';

/** What the parts of the controller have of the whole. */
export interface Host {
  readonly clock: Clock;
  /** For rings and contexts. Where they are out of reach the controller halts, with a host system error. */
  read(address: number, length: number, what: string): Uint8Array | undefined;
  write(address: number, bytes: Uint8Array, what: string): void;
  post(event: Trb, interrupter?: number): void;
  complain(message: string): void;
}
