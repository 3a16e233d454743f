import type { FaultName } from './faults';
import type { Finding } from './finding';

export type Direction = 'read' | 'write';

/** What can be heard of a machine outside its processors. A read is told after the device, and a write before it. */
export interface BusEvents {
  port(direction: Direction, port: number, size: number, value: number): void;
  /** An access to a device's register at a physical address. */
  mmio(direction: Direction, address: number, size: number, value: number): void;
  /** `direction` is what the device does to memory. */
  dma(direction: Direction, device: string, address: number, length: number): void;
  /** Physical addresses lead elsewhere than before. */
  remap(): void;
  /** Something is about to write, within one page, to a page with translated code. */
  codeWrite(host: number, length: number): void;
  /** A page of RAM has got its host page. */
  firstTouch(address: number, host: number): void;
  /** A device, the firmware or a routine writes within one page. */
  hostWrite(host: number, length: number): void;
  /** A byte that the guest has sent on COM1. */
  serial(byte: number): void;
  /** The same for a further port, by its name on the board, such as `com2` or `lpt1`. */
  output(port: string, byte: number): void;
  /** A byte that the guest has written to port 0xe9. */
  debugConsole(byte: number): void;
  /** An Ethernet frame on the wire, without its CRC. */
  frame(bytes: Uint8Array, sender: 'guest' | 'network', cable: number): void;
  /** The BIOS is about to erase the screen. */
  erase(): void;
  /** A reset, which `how` tells in a sentence, has started the machine again. */
  reboot(how: string, count: number): void;
  /** The power has failed, and the machine is about to start again. */
  powerCut(): void;
  /** A script asks for a fault from now on, or for an end to all. */
  faultRequest(fault: FaultName | 'none'): void;
  finding(finding: Finding): void;
}

/** Raises those events: see `Observers`. */
export type Tell = Readonly<Partial<BusEvents>>;
