import { struct, u16, u32 } from '../../../formats/struct';
import type { InterruptLine } from '../../core/interrupt-line';
import type { PortBus } from '../../core/port-bus';
import { numbered, type Parts, type Stateful } from '../../core/state';
import type { Dma } from '../pci/dma';
import type { Disk } from '../storage/disk';
import { ataDeviceFor } from '../ata/drives';
import { AtaStatus, type AtaDevice, TaskRegister } from '../ata/ata-device';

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

/** One cable with up to two devices, and its bus master. */
export class IdeChannel implements Stateful {
  state = { selected: 0, control: 0, isInterrupting: false, busMaster: new Uint8Array(8) };
  readonly parts: Parts;
  private readonly devices: readonly (AtaDevice | undefined)[];

  constructor(
    disks: readonly (Disk | undefined)[],
    private readonly irq: InterruptLine,
    private readonly dma: Dma,
  ) {
    const interrupt = () => this.setInterrupt(true);
    this.devices = disks.map((disk) => disk && ataDeviceFor(disk, interrupt));
    this.parts = numbered('unit', this.devices);
    for (const device of this.present) device.reset();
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
      read: () => this.device?.state.status ?? 0,
      write: (_, value) => this.setControl(value),
    });
  }

  writeBusMaster(offset: BusMaster, value: number): void {
    const { busMaster } = this.state;
    const status = busMaster[BusMaster.Status];
    if (offset >= BusMaster.Table) {
      busMaster[offset] = offset === BusMaster.Table ? value & ~3 : value;
    } else if (offset === BusMaster.Status) {
      busMaster[offset] =
        (value & DmaStatus.DrivesCapable) | (status & DmaStatus.Active) | (status & ~value & DmaStatus.Interrupt);
    } else if (offset === BusMaster.Command) {
      if ((value ^ busMaster[offset]) & START)
        busMaster[BusMaster.Status] = (status & ~DmaStatus.Active) | (value & START);
      busMaster[offset] = value;
      this.runDma();
    }
  }

  /** The bus master stays active only if it waits for the bus, or if the device has finished before the table. */
  runDma(): void {
    const { device, dma } = this;
    const { busMaster } = this.state;
    if (!device?.state.transfer?.isDma || !(busMaster[BusMaster.Status] & DmaStatus.Active)) return;
    if (!dma.isGranted('read', 'the PRD table')) return;
    if (!this.followTable(device, u32.get(busMaster, BusMaster.Table)))
      busMaster[BusMaster.Status] &= ~DmaStatus.Active;
  }

  private get device(): AtaDevice | undefined {
    return this.devices[this.state.selected & SECOND_DEVICE ? 1 : 0];
  }

  private get present(): AtaDevice[] {
    return this.devices.filter((device) => device !== undefined);
  }

  /** As in QEMU, an absent device reads as zeros, except that the first answers for the second's task file. */
  private read(register: TaskRegister): number {
    const { device } = this;
    if (register === TaskRegister.Command) this.setInterrupt(false);
    if (register === TaskRegister.Command) return device?.state.status ?? 0;
    if (register === TaskRegister.Features) return device?.state.error ?? 0;
    if (register === TaskRegister.Device) return this.present.length > 0 ? this.state.selected | 0xa0 : 0;
    return (
      (device ?? this.devices[0])?.state[this.state.control & Control.HighBytes ? 'previous' : 'registers'][register] ??
      0
    );
  }

  private write(register: TaskRegister, value: number): void {
    const { device } = this;
    this.state.control &= ~Control.HighBytes;
    if (register === TaskRegister.Device) this.state.selected = value;
    if (register !== TaskRegister.Command) {
      for (const { registers, previous } of this.present.map((each) => each.state))
        [previous[register], registers[register]] = [registers[register], value];
    } else if (value === EXECUTE_DIAGNOSTIC) {
      this.reset();
      this.device?.interrupt();
    } else if (device) {
      this.setInterrupt(false);
      [device.state.transfer, device.state.error] = [undefined, 0];
      device.execute(value);
      this.runDma();
    }
  }

  private readData(size: number): number {
    const device = this.deviceMoving('in');
    if (!device) return 0;
    const bytes = device.nextBytes(Math.max(2, size));
    const value = bytes.reduceRight((high, byte) => (high << 8) | byte, 0);
    device.advance(bytes.length);
    return value;
  }

  private writeData(size: number, value: number): void {
    const device = this.deviceMoving('out');
    if (!device) return;
    const bytes = device.nextBytes(Math.max(2, size));
    for (let index = 0; index < bytes.length; index++) bytes[index] = value >>> (8 * index);
    device.advance(bytes.length);
    // That may have been the end of a packet.
    this.runDma();
  }

  /** The selected device, if it moves data that way through the data port. */
  private deviceMoving(direction: 'in' | 'out'): AtaDevice | undefined {
    const { device } = this;
    const transfer = device?.state.transfer;
    return transfer?.direction === direction && !transfer.isDma ? device : undefined;
  }

  private setControl(value: number): void {
    if ((value | this.state.control) & Control.Reset) this.reset();
    if (value & Control.Reset) for (const device of this.present) device.state.status = AtaStatus.Busy;
    this.state.control = value;
    this.signal();
  }

  private reset(): void {
    this.state.selected = 0;
    for (const device of this.present) device.reset();
    this.setInterrupt(false);
  }

  private setInterrupt(isInterrupting: boolean): void {
    const { state } = this;
    if (isInterrupting) state.busMaster[BusMaster.Status] |= DmaStatus.Interrupt;
    // A command that ends while nIEN is set leaves no interrupt for later, as in QEMU.
    state.isInterrupting = isInterrupting && !(state.control & Control.NoInterrupt);
    this.signal();
  }

  private signal(): void {
    this.irq.set(this.state.isInterrupting && !(this.state.control & Control.NoInterrupt));
  }

  /** Returns whether some of the table is left. */
  private followTable(device: AtaDevice, table: number): boolean {
    for (let index = 0; index < MAX_REGIONS; index++) {
      const entry = this.dma.read(table + index * Region.size, Region.size, 'an entry of the PRD table');
      if (!entry) break;
      const { address, length, flags } = Region.read(entry);
      const end = address + (length || 0x1_0000);
      let at = address;
      while (at < end && device.state.transfer) {
        const bytes = device.nextBytes(end - at);
        if (!this.moveByDma(device, at, bytes)) return false;
        at += bytes.length;
        device.advance(bytes.length);
      }
      if (at === end && flags & END_OF_TABLE) break;
      if (!device.state.transfer) return true;
    }
    return false;
  }

  private moveByDma(device: AtaDevice, address: number, bytes: Uint8Array): boolean {
    if (device.state.transfer?.direction === 'in') return this.dma.write(address, bytes, 'a buffer');
    const read = this.dma.read(address, bytes.length, 'a buffer');
    if (read) bytes.set(read);
    return read !== undefined;
  }
}
