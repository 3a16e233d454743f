import { readLittleEndian, writeLittleEndian } from '../../../formats/bytes';
import { alignUp, size64, struct, u16, u32 } from '../../../formats/struct';
import type { Device } from '../../core/physical-memory';
import type { Stateful } from '../../core/state';
import { type Capability, CAPABILITY_HEADER, CapabilityId } from './capabilities';
import type { Messenger, MessageWiring, PciMessage } from './messenger';

export interface MsiXDescription {
  /** The offset of the capability. */
  readonly at: number;
  readonly vectors: number;
  /** The index of a BAR in memory, and the offsets in it of the table and of the pending bits. */
  readonly bar: number;
  readonly table: number;
  readonly pending: number;
}

const Body = struct({ control: u16, table: u32, pending: u32 });
const Entry = struct({ address: size64, data: u32, control: u32 });

enum Control {
  MaskAll = 0x4000,
  Enable = 0x8000,
}

const MASKED = 1;

/** MSI-X (PCI Local Bus 3.0, section 6.8.2). */
export class MsiX implements Messenger, Stateful {
  state: { table: Uint8Array; pending: Uint8Array };
  readonly capability: Capability;

  constructor(
    private readonly description: MsiXDescription,
    private readonly wiring: MessageWiring,
  ) {
    const { at, vectors, bar, table, pending } = description;
    this.state = { table: new Uint8Array(vectors * Entry.size), pending: new Uint8Array(alignUp(vectors, 64) / 8) };
    for (let vector = 0; vector < vectors; vector++) this.state.table[maskOf(vector)] = MASKED;
    this.capability = {
      id: CapabilityId.MsiX,
      at,
      body: Body.encode({ control: vectors - 1, table: table | bar, pending: pending | bar }),
      writable: Body.encode({ control: Control.Enable | Control.MaskAll }),
    };
  }

  get isEnabled(): boolean {
    return (this.control & Control.Enable) !== 0;
  }

  get messages(): PciMessage[] {
    return Array.from({ length: this.description.vectors }, (_, vector) => {
      const { address, data, control } = Entry.get(this.state.table, vector * Entry.size);
      return { address, data, isMasked: Boolean(control & MASKED || this.control & Control.MaskAll) };
    });
  }

  registerAt(bar: number, offset: number): string | undefined {
    const at = offset - this.description.table;
    if (bar !== this.description.bar || at < 0 || at >= this.state.table.length) return undefined;
    return `MSI-X${Math.floor(at / Entry.size)}.${['Address', 'Address+4', 'Data', 'Control'][(at % Entry.size) >> 2]}`;
  }

  send(vector: number): void {
    const { vectors } = this.description;
    const { table, pending } = this.state;
    if (vector >= vectors)
      return this.wiring.warn('msi-vector', `its MSI-X table has no entry ${vector}. Use one below ${vectors}.`);
    const bit = 1 << (vector & 7);
    if (this.control & Control.MaskAll || table[maskOf(vector)] & MASKED) {
      pending[vector >> 3] |= bit;
      return;
    }
    pending[vector >> 3] &= ~bit;
    const { address, data } = Entry.get(table, vector * Entry.size);
    this.wiring.post(address, data);
  }

  /** Sends what a mask has held back, and holds back no longer. */
  configured(): void {
    if (!this.isEnabled) return;
    for (let vector = 0; vector < this.description.vectors; vector++) {
      if (this.state.pending[vector >> 3] & (1 << (vector & 7))) this.send(vector);
    }
  }

  /** What answers in a BAR: the table and the pending bits if they lie in it, and elsewhere the device's `registers`. */
  within(index: number, registers: Device): Device {
    const { bar, table, pending } = this.description;
    if (index !== bar) return registers;
    const holds = (bytes: Uint8Array, offset: number) => offset >= 0 && offset < bytes.length;
    return {
      read: (offset, size) => {
        const { state } = this;
        if (holds(state.table, offset - table)) return readLittleEndian(state.table, offset - table, size);
        if (holds(state.pending, offset - pending)) return readLittleEndian(state.pending, offset - pending, size);
        return registers.read(offset, size);
      },
      write: (offset, size, value) => {
        const { state } = this;
        if (holds(state.table, offset - table)) {
          writeLittleEndian(state.table, offset - table, size, value);
          this.configured();
        } else if (!holds(state.pending, offset - pending)) registers.write(offset, size, value);
      },
    };
  }

  private get control(): number {
    return u16.get(this.wiring.config(), this.description.at + CAPABILITY_HEADER);
  }
}

function maskOf(vector: number): number {
  return vector * Entry.size + Entry.offsetOf('control');
}
