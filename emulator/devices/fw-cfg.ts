import { ascii, size64, struct, u16, u16be, u32be } from '../../formats/struct';
import { MIB } from '../core/layout';
import type { PhysicalMemory } from '../core/physical-memory';
import type { PortBus } from '../core/port-bus';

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
const DmaAccess = struct({ control: u32be, length: u32be, addressHigh: u32be, addressLow: u32be });

const PORTS_AND_DMA = 3;
const WRITE_CHANNEL = 0x4000;
const DMA_SIGNATURE = Buffer.from('QEMU CFG');
/** Far above any item's size. */
const MAX_TRANSFER = MIB;

export class FwCfg {
  private readonly items = new Map<number, Uint8Array>();
  private readonly directory: Uint8Array[] = [];
  private key = 0;
  private offset = 0;
  private readonly dmaAddress = Buffer.alloc(8);

  constructor(
    ports: PortBus,
    private readonly memory: PhysicalMemory,
    processors: number,
    /** A transfer can take the host long, so the processor should hand back control. */
    private readonly afterDma: () => void,
  ) {
    const number = (value: number) => struct({ value: size64 }).encode({ value });
    this.items
      .set(Key.Signature, Buffer.from('QEMU'))
      .set(Key.Features, number(PORTS_AND_DMA))
      .set(Key.RamSize, number(memory.ramSize))
      .set(Key.Processors, number(processors))
      .set(Key.MaxProcessors, number(processors))
      .set(Key.Irq0Override, number(1));
    const USABLE = 1;
    this.addFile('etc/e820', Buffer.concat([number(0), number(memory.ramSize), number(USABLE).subarray(0, 4)]));

    ports.attach(SELECTOR_PORT, 1, { read: () => 0, write: (_offset, _size, key) => this.select(key) });
    ports.attachBytes(DATA_PORT, 1, { read: () => this.take(1)[0], write() {} });
    ports.attachBytes(DMA_PORT, this.dmaAddress.length, {
      read: (offset) => DMA_SIGNATURE[offset],
      write: (offset, value) => {
        this.dmaAddress[offset] = value;
        if (offset === this.dmaAddress.length - 1) this.transfer();
      },
    });
  }

  addFile(name: string, bytes: Uint8Array): void {
    const key = Key.FirstFile + this.directory.length;
    const count = this.directory.push(File.encode({ name, key, size: bytes.length }));
    this.items.set(key, bytes);
    this.items.set(Key.FileDirectory, Buffer.concat([struct({ count: u32be }).encode({ count }), ...this.directory]));
  }

  private select(key: number): void {
    this.key = key & 0xffff & ~WRITE_CHANNEL;
    this.offset = 0;
  }

  /** Past its end an item reads as zeros. */
  private take(length: number): Uint8Array {
    const bytes = new Uint8Array(length);
    bytes.set(this.items.get(this.key)?.subarray(this.offset, this.offset + length) ?? []);
    this.offset += length;
    return bytes;
  }

  private transfer(): void {
    const { memory } = this;
    const at = Number(this.dmaAddress.readBigUInt64BE());
    this.dmaAddress.fill(0);
    this.afterDma();
    const { control, length, addressHigh, addressLow } = DmaAccess.read(memory.read(at, DmaAccess.size));
    const fails = control & Control.Read ? length > MAX_TRANSFER : (control & Control.Write) !== 0;
    if (control & Control.Select) this.select(control >>> 16);
    if (!fails && control & Control.Read) memory.write(addressHigh * 2 ** 32 + addressLow, this.take(length));
    else if (!fails && control & Control.Skip) this.offset += length;
    memory.write(at, Uint8Array.of(0, 0, 0, fails ? Control.Error : 0));
  }
}
