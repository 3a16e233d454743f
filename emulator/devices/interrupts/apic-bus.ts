import type { LocalApic } from './local-apic';

export enum Delivery {
  Fixed,
  LowestPriority,
  Smi,
  Nmi = 4,
  Init,
  Startup,
  External,
}

/** The low half of an interrupt command, of a redirection entry and of an LVT entry, which share a format. */
export enum Message {
  Vector = 0xff,
  Logical = 1 << 11,
  ActiveLow = 1 << 13,
  RemoteIrr = 1 << 14,
  Assert = 1 << 14,
  LevelTriggered = 1 << 15,
  Masked = 1 << 16,
}

const MESSAGE_WINDOW = { base: 0xfee0_0000, size: 0x10_0000 };
const LOGICAL_DESTINATION = 4;
/** The vector, the delivery mode and the trigger mode. */
const MESSAGE_DATA = 0xc7ff;

export function deliveryOf(message: number): Delivery {
  return (message >> 8) & 7;
}

/** Carries messages between the local APICs and the I/O APIC. */
export class ApicBus {
  readonly apics: LocalApic[] = [];
  /** Tells the I/O APIC that a level-triggered interrupt has been served. */
  onEndOfInterrupt: (vector: number) => void = () => {};
  /** Tells the board that a local APIC may have another address. */
  onMove: () => void = () => {};

  /** `broadcast` is the destination that means all: 0xff, but for x2APIC commands. */
  addressedBy(message: number, destination: number, broadcast = 0xff): LocalApic[] {
    if (destination === broadcast) return this.apics;
    return this.apics.filter((apic) => apic.answersTo(destination, (message & Message.Logical) !== 0));
  }

  /** A device's write, if its address makes it an interrupt (SDM volume 3, "Message Signalled Interrupts"). */
  deliverWrite(address: number, data: number): boolean {
    if (Math.floor(address / MESSAGE_WINDOW.size) * MESSAGE_WINDOW.size !== MESSAGE_WINDOW.base) return false;
    const message = (data & MESSAGE_DATA) | (address & LOGICAL_DESTINATION ? Message.Logical : 0);
    this.send(message, this.addressedBy(message, (address >> 12) & 0xff));
    return true;
  }

  send(message: number, targets: readonly LocalApic[]): void {
    if (deliveryOf(message) === Delivery.LowestPriority) {
      targets = targets.toSorted((a, b) => a.processorPriority - b.processorPriority).slice(0, 1);
    }
    for (const apic of targets) apic.receive(message);
  }
}
