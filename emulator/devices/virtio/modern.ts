import type { Device } from '../../core/physical-memory';
import { type Area, MAX_DESCRIPTORS, type Virtqueue } from './queue';
import { Common, NO_VECTOR, NOTIFY_MULTIPLIER, Region, REGION_SIZE, Status } from './registers';
import type { Virtio } from './virtio';

const AREAS: Readonly<Record<number, Area | undefined>> = {
  [Common.QueueDesc]: 'descriptors',
  [Common.QueueDriver]: 'available',
  [Common.QueueDevice]: 'used',
};

/** The structures in memory through which a driver of version 1 reaches a device (section 4.1.4). */
export class ModernInterface implements Device {
  constructor(private readonly virtio: Virtio) {}

  read(offset: number, size: number): number {
    const { virtio } = this;
    const within = offset % REGION_SIZE;
    const region: Region = offset - within;
    if (region === Region.Common) return this.readCommon(within) % 256 ** size;
    if (region === Region.Device) return virtio.readConfig(within, size);
    return region === Region.Isr ? virtio.takeIsr() : 0;
  }

  write(offset: number, size: number, value: number): void {
    const { virtio } = this;
    const within = offset % REGION_SIZE;
    const region: Region = offset - within;
    if (region === Region.Common) this.writeCommon(within, (value >>> 0) % 256 ** size);
    if (region === Region.Device) virtio.writeConfig(within, size, value);
    if (region === Region.Notify) virtio.notify(Math.floor(within / NOTIFY_MULTIPLIER));
  }

  private readCommon(field: Common): number {
    const { virtio } = this;
    const { selected, driverFeatures, configVector, status } = virtio.state;
    const queue = virtio.selectedQueue?.state;
    switch (field) {
      case Common.DeviceFeatureSelect:
        return selected.deviceFeatures;
      case Common.DeviceFeature:
        return virtio.offeredFeatures(selected.deviceFeatures, 'modern');
      case Common.DriverFeatureSelect:
        return selected.driverFeatures;
      case Common.DriverFeature:
        return driverFeatures.at(selected.driverFeatures) ?? 0;
      case Common.MsixConfig:
        return configVector;
      case Common.NumQueues:
        return virtio.queues.length;
      case Common.DeviceStatus:
        return status;
      case Common.QueueSelect:
        return selected.queue;
      case Common.QueueSize:
        return queue?.size ?? 0;
      case Common.QueueMsixVector:
        return queue?.vector ?? NO_VECTOR;
      case Common.QueueEnable:
        return queue?.isEnabled ? 1 : 0;
      case Common.QueueNotifyOff:
        return selected.queue;
      default: {
        const half = halfAt(field);
        return half && queue ? queue.addresses[half.area][half.index] : 0;
      }
    }
  }

  private writeCommon(field: Common, value: number): void {
    const { virtio } = this;
    const { state } = virtio;
    switch (field) {
      case Common.DeviceFeatureSelect:
        return void (state.selected.deviceFeatures = value);
      case Common.DriverFeatureSelect:
        return void (state.selected.driverFeatures = value);
      case Common.DriverFeature:
        return virtio.acceptFeatures(state.selected.driverFeatures, value);
      case Common.MsixConfig:
        return void (state.configVector = virtio.vectorOf(value & 0xffff));
      case Common.DeviceStatus:
        if (value & Status.FEATURES_OK && !virtio.isVersion1) {
          virtio.complain('the driver uses the modern interface without VIRTIO_F_VERSION_1. Accept feature 32.');
        }
        return virtio.setStatus(value & 0xff);
      case Common.QueueSelect:
        return void (state.selected.queue = value & 0xffff);
      default: {
        const queue = field >= Common.QueueSize ? virtio.queueToChange() : undefined;
        if (queue) this.writeQueue(queue, field, value);
      }
    }
  }

  private writeQueue(queue: Virtqueue, field: Common, value: number): void {
    const half = halfAt(field);
    if (half) queue.state.addresses[half.area][half.index] = value;
    if (field === Common.QueueSize) this.resize(queue, value & 0xffff);
    if (field === Common.QueueMsixVector) queue.state.vector = this.virtio.vectorOf(value & 0xffff);
    if (field === Common.QueueEnable && value & 1) queue.enable();
  }

  /** As in QEMU, it takes some sizes that the specification forbids. */
  private resize(queue: Virtqueue, size: number): void {
    if (size === 0 || size > queue.maxSize || size & (size - 1)) {
      this.virtio.complain(`${queue.name} was given the size ${size}. It takes a power of two up to ${queue.maxSize}.`);
    }
    if (size > 0 && size <= MAX_DESCRIPTORS) queue.state.size = size;
  }
}

/** The half of one of a queue's addresses that lies at an offset. */
function halfAt(offset: number): { area: Area; index: number } | undefined {
  const area = AREAS[offset & ~4];
  return area && { area, index: offset & 4 ? 1 : 0 };
}
