import type { Warn } from '../../core/finding';
import type { Capability } from './capabilities';

export interface PciMessage {
  readonly address: number;
  readonly data: number;
  readonly isMasked?: boolean;
}

/** A way in which a function interrupts by writing to memory: MSI or MSI-X. */
export interface Messenger {
  readonly capability: Capability;
  readonly isEnabled: boolean;
  readonly messages: PciMessage[];
  send(vector: number): void;
  /** The configuration space has been written. */
  configured?(): void;
}

/** What it has of its function. */
export interface MessageWiring {
  config(): Uint8Array;
  post(address: number, data: number): void;
  /** The message follows the function's name. */
  readonly warn: Warn;
}
