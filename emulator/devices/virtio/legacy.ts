import type { Device } from '../../core/physical-memory';
import { PciCommand, PciRegister } from '../pci/registers';
import { LEGACY_PAGE } from './queue';
import { Legacy, LEGACY_HEADER_SIZE, NO_VECTOR, Status } from './registers';
import type { Virtio } from './virtio';

/** The ports through which a driver from before version 1 reaches a device (section 4.1.4.8). */
export class LegacyInterface implements Device {
  constructor(private readonly virtio: Virtio) {}

  read(offset: number, size: number): number {
    const { headerSize } = this;
    return offset < headerSize
      ? this.readHeader(offset) % 256 ** size
      : this.virtio.readConfig(offset - headerSize, size);
  }

  write(offset: number, size: number, value: number): void {
    const { headerSize } = this;
    if (offset < headerSize) this.writeHeader(offset, (value >>> 0) % 256 ** size);
    else this.virtio.writeConfig(offset - headerSize, size, value);
  }

  private get headerSize(): number {
    return this.virtio.pci.usesMessages ? LEGACY_HEADER_SIZE.withMsiX : LEGACY_HEADER_SIZE.plain;
  }

  private readHeader(field: Legacy): number {
    const { virtio } = this;
    const { state, selectedQueue: queue } = virtio;
    switch (field) {
      case Legacy.DeviceFeatures:
        return virtio.offeredFeatures(0, 'legacy');
      case Legacy.DriverFeatures:
        return state.driverFeatures[0];
      case Legacy.QueueAddress:
        return Math.floor((queue?.addressOf('descriptors') ?? 0) / LEGACY_PAGE);
      case Legacy.QueueSize:
        return queue?.state.size ?? 0;
      case Legacy.QueueSelect:
        return state.selected.queue;
      case Legacy.DeviceStatus:
        return state.status;
      case Legacy.IsrStatus:
        return virtio.takeIsr();
      case Legacy.ConfigVector:
        return state.configVector;
      case Legacy.QueueVector:
        return queue?.state.vector ?? NO_VECTOR;
      default:
        return 0xffff_ffff;
    }
  }

  private writeHeader(field: Legacy, value: number): void {
    const { virtio } = this;
    switch (field) {
      case Legacy.DriverFeatures:
        return virtio.acceptFeatures(0, value);
      case Legacy.QueueAddress:
        return value === 0 ? virtio.selectedQueue?.reset() : virtio.queueToChange()?.placeAtPage(value);
      case Legacy.QueueSize:
        return this.checkSize(value & 0xffff);
      case Legacy.QueueSelect:
        return void (virtio.state.selected.queue = value & 0xffff);
      case Legacy.QueueNotify:
        return virtio.notify(value & 0xffff);
      case Legacy.DeviceStatus:
        return this.setStatus(value & 0xff);
      case Legacy.ConfigVector:
        return void (virtio.state.configVector = virtio.vectorOf(value & 0xffff));
      case Legacy.QueueVector: {
        const queue = virtio.queueToChange();
        if (queue) queue.state.vector = virtio.vectorOf(value & 0xffff);
      }
    }
  }

  private checkSize(size: number): void {
    const queue = this.virtio.selectedQueue;
    if (!queue || size === queue.state.size) return;
    this.virtio.complain(
      `the legacy interface cannot resize ${queue.name}. Lay it out for ${queue.state.size} descriptors.`,
    );
  }

  /** Linux before 2.6.34 left bus mastering off, so QEMU turns it on at this step, and other drivers have come to rely on that. */
  private setStatus(status: number): void {
    const { virtio } = this;
    const command = virtio.pci.read(PciRegister.Command, 2);
    virtio.setStatus(status);
    if (status !== (Status.ACKNOWLEDGE | Status.DRIVER) || command & PciCommand.BusMaster) return;
    virtio.complain(
      'bus mastering is off. The device has turned it on, as in QEMU. Set bit 2 of the PCI command register.',
    );
    virtio.pci.write(PciRegister.Command, 2, command | PciCommand.BusMaster);
  }
}
