import { concat, latin1Bytes } from '../../formats/bytes';
import { ascii, size64, struct, u16, u16be, u32, u32be, type ValueOf } from '../../formats/struct';
import { MIB } from '../core/layout';
import type { Stateful } from '../core/state';
import { Dma } from './pci/dma';
import type { Wiring } from './pci/slot';

/** QEMU's firmware configuration device, as its docs/specs/fw_cfg.rst describes it. */

const [SELECTOR_PORT, DATA_PORT, DMA_PORT] = [0x510, 0x511, 0x514];

enum Key {
  Signature = 0x00,
  Features = 0x01,
  RamSize = 0x03,
  Processors = 0x05,
  MaxProcessors = 0x0f,
  FileDirectory = 0x19,
  FirstFile = 0x20,
  Irq0Override = 0x8002,
}

enum Control {
  Error = 0x01,
  Read = 0x02,
  Skip = 0x04,
  Select = 0x08,
  Write = 0x10,
}

const File = struct({ size: u32be, key: u16be, reserved: u16, name: ascii(56) });
const RamRange = struct({ base: size64, size: size64, type: u32 });
const DmaAccess = struct({ control: u32be, length: u32be, addressHigh: u32be, addressLow: u32be });

const PORTS_AND_DMA = 3;
const WRITE_CHANNEL = 0x4000;
const DMA_SIGNATURE = latin1Bytes('QEMU CFG');
/** Far above any item's size. */
const MAX_TRANSFER = MIB;

export class FwCfg implements Stateful {
  state = { key: 0, offset: 0, dmaAddress: new Uint8Array(DMA_SIGNATURE.length) };
  private readonly items = new Map<number, Uint8Array>();
  private readonly directory: Uint8Array[] = [];
  private readonly dma: Dma;

  constructor(wiring: Wiring, processors: number) {
    const { ports, memory } = wiring;
    this.dma = new Dma(wiring, { name: 'fw_cfg', kind: 'device', isEnabled: () => true });
    const number = (value: number) => struct({ value: size64 }).encode({ value });
    this.items
      .set(Key.Signature, latin1Bytes('QEMU'))
      .set(Key.Features, number(PORTS_AND_DMA))
      .set(Key.RamSize, number(memory.ramSize))
      .set(Key.Processors, number(processors))
      .set(Key.MaxProcessors, number(processors))
      .set(Key.Irq0Override, number(1));
    const USABLE = 1;
    const ram = [{ base: 0, size: memory.lowRamEnd }, ...memory.highRam];
    this.addFile('etc/e820', concat(ram.map((range) => RamRange.encode({ ...range, type: USABLE }))));

    ports.attach(SELECTOR_PORT, 1, { read: () => 0, write: (_offset, _size, key) => this.select(key) });
    ports.attachBytes(DATA_PORT, 1, { read: () => this.take(1)[0], write() {} });
    ports.attachBytes(DMA_PORT, DMA_SIGNATURE.length, {
      read: (offset) => DMA_SIGNATURE[offset],
      write: (offset, value) => {
        this.state.dmaAddress[offset] = value;
        if (offset === DMA_SIGNATURE.length - 1) this.transfer();
      },
    });
  }

  addFile(name: string, bytes: Uint8Array): void {
    const key = Key.FirstFile + this.directory.length;
    const count = this.directory.push(File.encode({ name, key, size: bytes.length }));
    this.items.set(key, bytes);
    this.items.set(Key.FileDirectory, concat([struct({ count: u32be }).encode({ count }), ...this.directory]));
  }

  private select(key: number): void {
    this.state.key = key & 0xffff & ~WRITE_CHANNEL;
    this.state.offset = 0;
  }

  /** Past its end an item reads as zeros. */
  private take(length: number): Uint8Array {
    const { state } = this;
    const bytes = new Uint8Array(length);
    bytes.set(this.items.get(state.key)?.subarray(state.offset, state.offset + length) ?? []);
    state.offset += length;
    return bytes;
  }

  private transfer(): void {
    const { dma, state } = this;
    const at = u32be.get(state.dmaAddress, 0) * 2 ** 32 + u32be.get(state.dmaAddress, 4);
    state.dmaAddress.fill(0);
    const access = dma.read(at, DmaAccess.size, 'a request');
    if (!access) return;
    const status = this.perform(DmaAccess.read(access)) ? 0 : Control.Error;
    dma.write(at, Uint8Array.of(0, 0, 0, status), 'a request');
  }

  private perform({ control, length, addressHigh, addressLow }: ValueOf<typeof DmaAccess>): boolean {
    if (control & Control.Select) this.select(control >>> 16);
    if (control & Control.Read) {
      return (
        length <= MAX_TRANSFER && this.dma.write(addressHigh * 2 ** 32 + addressLow, this.take(length), 'a buffer')
      );
    }
    if (control & Control.Write) return false;
    if (control & Control.Skip) this.state.offset += length;
    return true;
  }
}
