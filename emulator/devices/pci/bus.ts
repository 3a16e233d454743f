import type { Device, PhysicalMemory } from '../../core/physical-memory';
import type { PortBus } from '../../core/port-bus';

/** The memory-mapped configuration space, with 1 MiB for each bus. */
export const ECAM = { base: 0xe000_0000, size: 0x1000_0000 };

/** The ISA interrupts that the four PCI interrupt links are wired to, as SeaBIOS leaves them. */
export const PCI_IRQS = [10, 10, 11, 11];

/** The interrupt of a device's pin; INTA is 0. */
export function pciIrq(device: number, pin: number): number {
  return PCI_IRQS[(device + pin + 3) % 4];
}

export enum PciRegister {
  Vendor = 0x00,
  Device = 0x02,
  Command = 0x04,
  Revision = 0x08,
  ClassCode = 0x09,
  CacheLineSize = 0x0c,
  HeaderType = 0x0e,
  FirstBar = 0x10,
  SubsystemVendor = 0x2c,
  InterruptLine = 0x3c,
  InterruptPin = 0x3d,
  DeviceSpecific = 0x40,
}

export enum PciCommand {
  Ports = 1,
  Memory = 2,
  BusMaster = 4,
  InterruptDisable = 0x400,
}

export interface Bar {
  readonly index: number;
  readonly space: 'ports' | 'memory' | 'prefetchable';
  /** A power of two. */
  readonly size: number;
  /** Where firmware would put it. */
  readonly address: number;
  /** Makes the device answer at an address, and returns a function that undoes that. */
  attach(address: number): () => void;
}

export interface PciDescription {
  readonly vendor: number;
  readonly device: number;
  /** Class, subclass and programming interface. */
  readonly classCode: number;
  readonly revision?: number;
  readonly isMultifunction?: boolean;
  /** What INTA is wired to, if it is used. */
  readonly irq?: number;
  readonly bars?: readonly Bar[];
  /** Bytes of the device's own registers, by their offset. */
  readonly registers?: Readonly<Record<number, number>>;
}

const SPACE_BITS = { ports: 1, memory: 0, prefetchable: 8 };
const QEMU_SUBSYSTEM = 0x1100_1af4;

/** One function's configuration space. It starts as firmware would leave it: with its BARs assigned and enabled. */
export class PciFunction implements Device {
  private readonly space = Buffer.alloc(256);
  private readonly writable = Buffer.alloc(256);
  private readonly attached = new Map<Bar, { address: number; detach(): void }>();
  readonly bars: readonly Bar[];

  constructor(description: PciDescription) {
    const { space, writable } = this;
    this.bars = description.bars ?? [];
    space.writeUInt16LE(description.vendor, PciRegister.Vendor);
    space.writeUInt16LE(description.device, PciRegister.Device);
    space.writeUIntLE(description.classCode, PciRegister.ClassCode, 3);
    space.writeUInt32LE(QEMU_SUBSYSTEM, PciRegister.SubsystemVendor);
    space[PciRegister.Command] = PciCommand.Ports | PciCommand.Memory;
    space[PciRegister.Revision] = description.revision ?? 0;
    space[PciRegister.HeaderType] = description.isMultifunction ? 0x80 : 0;
    space[PciRegister.InterruptLine] = description.irq ?? 0;
    space[PciRegister.InterruptPin] = description.irq === undefined ? 0 : 1;
    for (const [offset, value] of Object.entries(description.registers ?? {})) space[Number(offset)] = value;
    writable.writeUInt16LE(0x0547, PciRegister.Command);
    writable.writeUInt16LE(0xffff, PciRegister.CacheLineSize);
    writable[PciRegister.InterruptLine] = 0xff;
    writable.fill(0xff, PciRegister.DeviceSpecific);
    for (const { index, size, address, space: kind } of this.bars) {
      space.writeUInt32LE(address + SPACE_BITS[kind], PciRegister.FirstBar + 4 * index);
      writable.writeInt32LE(-size, PciRegister.FirstBar + 4 * index);
    }
    this.decode();
  }

  get command(): number {
    return this.read(PciRegister.Command, 2);
  }

  addressOf({ index, size }: Bar): number {
    return (this.read(PciRegister.FirstBar + 4 * index, 4) & -size) >>> 0;
  }

  read(offset: number, size: number): number {
    return offset + size <= this.space.length ? this.space.readUIntLE(offset, size) : -1;
  }

  write(offset: number, size: number, value: number): void {
    const { space, writable } = this;
    for (let at = offset; at < Math.min(offset + size, space.length); at++, value >>>= 8) {
      space[at] = (space[at] & ~writable[at]) | (value & writable[at]);
    }
    this.decode();
  }

  private decode(): void {
    for (const bar of this.bars) {
      const address = this.addressOf(bar);
      const [enable, end] = bar.space === 'ports' ? [PciCommand.Ports, 0x1_0000] : [PciCommand.Memory, 2 ** 32];
      // A BAR that is being sized, with all its bits set, must not cover the firmware.
      const decodes = this.command & enable && address !== 0 && address + bar.size < end;
      const current = this.attached.get(bar);
      if (decodes && current?.address === address) continue;
      current?.detach();
      if (decodes) this.attached.set(bar, { address, detach: bar.attach(address) });
      else this.attached.delete(bar);
    }
  }
}

const ADDRESS_PORT = 0xcf8;
const DATA_PORT = 0xcfc;
const ENABLED = 1 << 31;

/** Bus 0, reached through ports 0xcf8 and 0xcfc or through ECAM. */
export class PciBus {
  /** By device number times 8, plus function number. */
  readonly functions = new Map<number, PciFunction>();
  private address = 0;

  constructor(ports: PortBus, memory: PhysicalMemory) {
    const ecam: Device = {
      read: (offset, size) => this.functions.get(offset >>> 12)?.read(offset & 0xfff, size) ?? -1,
      write: (offset, size, value) => this.functions.get(offset >>> 12)?.write(offset & 0xfff, size, value),
    };
    const selected = (offset: number) => (((this.address >> 8) & 0xffff) << 12) + (this.address & 0xfc) + offset;
    memory.map(ECAM.base, ECAM.size, ecam);
    ports.attach(ADDRESS_PORT, 1, {
      read: () => this.address,
      write: (_offset, size, value) => {
        if (size === 4) this.address = value & ~3;
      },
    });
    ports.attach(DATA_PORT, 4, {
      read: (offset, size) => (this.address & ENABLED ? ecam.read(selected(offset), size) : -1),
      write: (offset, size, value) => {
        if (this.address & ENABLED) ecam.write(selected(offset), size, value);
      },
    });
  }

  add(device: number, functionNumber: number, description: PciDescription): PciFunction {
    const added = new PciFunction(description);
    this.functions.set(8 * device + functionNumber, added);
    return added;
  }
}
