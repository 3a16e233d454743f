import type { Device } from '../../core/physical-memory';
import type { Stateful } from '../../core/state';
import { type ApicBus, Message } from './apic-bus';

export const IO_APIC_BASE = 0xfec0_0000;
export const IO_APIC_PINS = 24;
export const IO_APIC_VERSION = 0x20;

enum Window {
  Select = 0x00,
  Data = 0x10,
  EndOfInterrupt = 0x40,
}

enum Register {
  Id = 0,
  Version = 1,
  Arbitration = 2,
  RedirectionTable = 0x10,
}

const ENTRY_WRITABLE = 0x1_afff;

/** The Intel 82093AA, with its successors' EOI register. As in QEMU, an input is active when high, whatever its polarity. */
export class IoApic implements Device, Stateful {
  state = {
    selected: 0,
    id: 0,
    levels: 0,
    /** The low and the high half of each pin's entry. */
    table: new Uint32Array(2 * IO_APIC_PINS).map((_, index) => (index % 2 ? 0 : Message.Masked)),
  };

  constructor(private readonly bus: ApicBus) {
    bus.onEndOfInterrupt = (vector) => this.endInterrupt(vector);
  }

  setPin(pin: number, level: boolean): void {
    if (level === ((this.state.levels & (1 << pin)) !== 0)) return;
    this.state.levels ^= 1 << pin;
    if (level) this.deliver(pin);
  }

  /** The data window is named by what it shows just now. */
  registerAt(offset: number): string | undefined {
    const { selected } = this.state;
    if (offset !== Window.Data) return { [Window.Select]: 'IOREGSEL', [Window.EndOfInterrupt]: 'EOI' }[offset];
    const half = selected - Register.RedirectionTable;
    if (half < 0) return ['IOAPICID', 'IOAPICVER', 'IOAPICARB'].at(selected);
    return `IOREDTBL${half >> 1}${half % 2 ? '+4' : ''}`;
  }

  read(offset: number): number {
    const { state } = this;
    if (offset === Window.Select) return state.selected;
    if (offset !== Window.Data) return 0;
    if (state.selected === Register.Version) return ((IO_APIC_PINS - 1) << 16) | IO_APIC_VERSION;
    if (state.selected <= Register.Arbitration) return state.id;
    return state.selected < Register.RedirectionTable
      ? 0
      : (state.table.at(state.selected - Register.RedirectionTable) ?? 0);
  }

  write(offset: number, _size: number, value: number): void {
    const { state } = this;
    if (offset === Window.Select) state.selected = value & 0xff;
    else if (offset === Window.EndOfInterrupt) this.endInterrupt(value & Message.Vector);
    else if (offset === Window.Data && state.selected === Register.Id) state.id = value & 0x0f00_0000;
    else if (offset === Window.Data) this.writeEntry(state.selected - Register.RedirectionTable, value);
  }

  private writeEntry(index: number, value: number): void {
    const { table } = this.state;
    if (index < 0 || index >= table.length) return;
    if (index % 2) {
      table[index] = value & 0xff00_0000;
      return;
    }
    table[index] = (value & ENTRY_WRITABLE) | (value & Message.LevelTriggered ? table[index] & Message.RemoteIrr : 0);
    this.resample(index / 2);
  }

  private endInterrupt(vector: number): void {
    for (let pin = 0; pin < IO_APIC_PINS; pin++) {
      if ((this.state.table[2 * pin] & Message.Vector) !== vector) continue;
      this.state.table[2 * pin] &= ~Message.RemoteIrr;
      this.resample(pin);
    }
  }

  private resample(pin: number): void {
    if (this.state.table[2 * pin] & Message.LevelTriggered && this.state.levels & (1 << pin)) this.deliver(pin);
  }

  private deliver(pin: number): void {
    const { state } = this;
    const entry = state.table[2 * pin];
    if (entry & (Message.Masked | Message.RemoteIrr)) return;
    if (entry & Message.LevelTriggered) state.table[2 * pin] |= Message.RemoteIrr;
    this.bus.send(entry, this.bus.addressedBy(entry, state.table[2 * pin + 1] >>> 24));
  }
}
