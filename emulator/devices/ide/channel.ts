import { struct, u16, u32 } from '../../../formats/struct';
import type { PhysicalMemory } from '../../core/physical-memory';
import type { InterruptLine } from '../../core/interrupt-line';
import type { ByteDevice, PortBus } from '../../core/port-bus';
import { AtaStatus, type IdeDevice, TaskRegister } from './ide-device';

enum Control {
  NoInterrupt = 0x02,
  Reset = 0x04,
  HighBytes = 0x80,
}

/** The registers and bits of the Programming Interface for Bus Master IDE Controller, 1.0. */
enum BusMaster {
  Command = 0,
  Status = 2,
  Table = 4,
}

enum DmaStatus {
  Active = 0x01,
  Interrupt = 0x04,
  DrivesCapable = 0x60,
}

const Region = struct({ address: u32, length: u16, flags: u16 });
const [START, END_OF_TABLE, MAX_REGIONS] = [0x01, 0x8000, 8192];
const SECOND_DEVICE = 0x10;
const EXECUTE_DIAGNOSTIC = 0x90;

export interface ChannelWiring {
  readonly memory: PhysicalMemory;
  readonly irq: InterruptLine;
  /** A transfer can take the host long, so the processor should hand back control. */
  afterDma(): void;
}

/** One cable with up to two devices, and its bus master. */
export class IdeChannel {
  private selected = 0;
  private control = 0;
  private isInterrupting = false;
  private readonly dma = Buffer.alloc(8);

  readonly busMaster: ByteDevice = {
    read: (offset) => this.dma[offset],
    write: (offset, value) => this.writeBusMaster(offset, value),
  };

  constructor(
    private readonly devices: readonly (IdeDevice | undefined)[],
    private readonly wiring: ChannelWiring,
  ) {
    for (const device of this.present) {
      device.reset();
      device.interrupt = () => this.setInterrupt(true);
    }
  }

  attach(ports: PortBus, base: number, controlPort: number): void {
    ports.attachBytes(base, 8, {
      read: (register) => this.read(register),
      write: (register, value) => this.write(register, value),
    });
    ports.attach(base, 1, {
      read: (_, size) => this.readData(size),
      write: (_, size, value) => this.writeData(size, value),
    });
    ports.attachBytes(controlPort, 1, {
      read: () => this.device?.status ?? 0,
      write: (_, value) => this.setControl(value),
    });
  }

  private get device(): IdeDevice | undefined {
    return this.devices[this.selected & SECOND_DEVICE ? 1 : 0];
  }

  private get present(): IdeDevice[] {
    return this.devices.filter((device) => device !== undefined);
  }

  /** As in QEMU, an absent device reads as zeros, except that the first answers for the second's task file. */
  private read(register: TaskRegister): number {
    const { device } = this;
    if (register === TaskRegister.Command) this.setInterrupt(false);
    if (register === TaskRegister.Command) return device?.status ?? 0;
    if (register === TaskRegister.Features) return device?.error ?? 0;
    if (register === TaskRegister.Device) return this.present.length > 0 ? this.selected | 0xa0 : 0;
    return (device ?? this.devices[0])?.[this.control & Control.HighBytes ? 'previous' : 'registers'][register] ?? 0;
  }

  private write(register: TaskRegister, value: number): void {
    const { device } = this;
    this.control &= ~Control.HighBytes;
    if (register === TaskRegister.Device) this.selected = value;
    if (register !== TaskRegister.Command) {
      for (const { registers, previous } of this.present)
        [previous[register], registers[register]] = [registers[register], value];
    } else if (value === EXECUTE_DIAGNOSTIC) {
      this.reset();
      this.device?.interrupt();
    } else if (device) {
      this.setInterrupt(false);
      [device.transfer, device.error] = [undefined, 0];
      device.execute(value);
      this.runDma();
    }
  }

  private readData(size: number): number {
    let value = 0;
    this.moveData('in', size, (bytes) => (value = bytes.reduceRight((high, byte) => (high << 8) | byte, 0)));
    return value;
  }

  private writeData(size: number, value: number): void {
    this.moveData('out', size, (bytes) => bytes.forEach((_, index) => (bytes[index] = value >>> (8 * index))));
    // That may have been the end of a packet.
    this.runDma();
  }

  private moveData(direction: 'in' | 'out', size: number, move: (bytes: Uint8Array) => void): void {
    const { device } = this;
    if (device?.transfer?.direction === direction && !device.transfer.isDma) device.exchange(Math.max(2, size), move);
  }

  private setControl(value: number): void {
    if ((value | this.control) & Control.Reset) this.reset();
    if (value & Control.Reset) for (const device of this.present) device.status = AtaStatus.Busy;
    this.control = value;
    this.signal();
  }

  private reset(): void {
    this.selected = 0;
    for (const device of this.present) device.reset();
    this.setInterrupt(false);
  }

  private setInterrupt(isInterrupting: boolean): void {
    if (isInterrupting) this.dma[BusMaster.Status] |= DmaStatus.Interrupt;
    // A command that ends while nIEN is set leaves no interrupt for later, as in QEMU.
    this.isInterrupting = isInterrupting && !(this.control & Control.NoInterrupt);
    this.signal();
  }

  private signal(): void {
    this.wiring.irq.set(this.isInterrupting && !(this.control & Control.NoInterrupt));
  }

  private writeBusMaster(offset: BusMaster, value: number): void {
    const { dma } = this;
    const status = dma[BusMaster.Status];
    if (offset >= BusMaster.Table) {
      dma[offset] = offset === BusMaster.Table ? value & ~3 : value;
    } else if (offset === BusMaster.Status) {
      dma[offset] =
        (value & DmaStatus.DrivesCapable) | (status & DmaStatus.Active) | (status & ~value & DmaStatus.Interrupt);
    } else if (offset === BusMaster.Command) {
      if ((value ^ dma[offset]) & START) dma[BusMaster.Status] = (status & ~DmaStatus.Active) | (value & START);
      dma[offset] = value;
      this.runDma();
    }
  }

  /** The bus master stays active only if the device has finished before the table. */
  private runDma(): void {
    const { device, dma, wiring } = this;
    if (!device?.transfer?.isDma || !(dma[BusMaster.Status] & DmaStatus.Active)) return;
    const { memory } = wiring;
    const { direction } = device.transfer;
    wiring.afterDma();
    for (let index = 0; index < MAX_REGIONS; index++) {
      const region = Region.read(memory.read(dma.readUInt32LE(BusMaster.Table) + index * Region.size, Region.size));
      // A region that is not RAM could hold the registers of a device that starts another transfer.
      const end = region.address + (region.length || 0x1_0000);
      if (end > memory.ramSize) break;
      let at = region.address;
      const move = (bytes: Uint8Array) => (direction === 'in' ? memory.write(at, bytes) : memory.readInto(at, bytes));
      while (at < end && device.transfer) at += device.exchange(end - at, move);
      if (at === end && region.flags & END_OF_TABLE) break;
      if (!device.transfer) return;
    }
    dma[BusMaster.Status] &= ~DmaStatus.Active;
  }
}
