// The driver that the exercises and tests of the virtio devices share.
import type { Bench } from '../exercise';
import { PciRegister } from '../pci/registers';
import { DescriptorFlag } from './queue';
import { Common, NOTIFY_MULTIPLIER, Region, Status, VERSION_1 } from './registers';

export const QUEUE_SIZE = 8;
/** Within the memory of one queue. */
export const AREA = { available: 0x100, used: 0x200, end: 0x400 };

export interface SampleBuffer {
  readonly address: number;
  readonly length: number;
  readonly isWritable?: boolean;
}

/** A driver of the modern interface, with small queues that begin at `memory`. */
export class SampleDriver {
  readonly base: number;
  private readonly nextDescriptor: number[] = [];

  constructor(
    private readonly bench: Pick<Bench, 'load' | 'store' | 'config'>,
    private readonly memory: number,
    features = 0,
  ) {
    this.base = bench.config(PciRegister.FirstBar + 16) - (bench.config(PciRegister.FirstBar + 16) % 16);
    bench.config(PciRegister.Command, 7);
    this.set(Common.DriverFeatureSelect, 4, 0, features);
    this.set(Common.DriverFeatureSelect, 4, 1, VERSION_1);
    for (let queue = 0; queue < bench.load(this.base + Common.NumQueues, 2); queue++) {
      const at = this.queueAt(queue);
      this.set(Common.QueueSelect, 2, queue, QUEUE_SIZE);
      this.set(Common.QueueDesc, 4, at, 0, at + AREA.available, 0, at + AREA.used, 0);
      this.set(Common.QueueEnable, 2, 1);
      this.nextDescriptor.push(0);
    }
    this.set(Common.DeviceStatus, 1, Status.ACKNOWLEDGE | Status.DRIVER | Status.FEATURES_OK | Status.DRIVER_OK);
  }

  set(offset: number, size: number, ...values: number[]): void {
    this.bench.store(this.base + offset, size, ...values);
  }

  queueAt(queue: number): number {
    return this.memory + queue * AREA.end;
  }

  /** Makes a chain available, and notifies the queue. */
  offer(queue: number, ...buffers: SampleBuffer[]): void {
    const { bench } = this;
    const [at, head] = [this.queueAt(queue), this.nextDescriptor[queue]];
    buffers.forEach(({ address, length, isWritable }, place) => {
      const flags = (isWritable ? DescriptorFlag.WRITE : 0) | (place < buffers.length - 1 ? DescriptorFlag.NEXT : 0);
      const index = this.nextDescriptor[queue];
      this.nextDescriptor[queue] = (index + 1) % QUEUE_SIZE;
      bench.store(at + 16 * index, 4, address, 0, length, flags | (this.nextDescriptor[queue] << 16));
    });
    const count = bench.load(at + AREA.available + 2, 2);
    bench.store(at + AREA.available + 4 + 2 * (count % QUEUE_SIZE), 2, head);
    bench.store(at + AREA.available + 2, 2, (count + 1) & 0xffff);
    this.set(Region.Notify + queue * NOTIFY_MULTIPLIER, 2, queue);
  }

  /** How many bytes the device has written to each of the chains that it has given back, as far as the ring remembers. */
  used(queue: number): number[] {
    const at = this.queueAt(queue) + AREA.used;
    const length = Math.min(this.bench.load(at + 2, 2), QUEUE_SIZE);
    return Array.from({ length }, (_, index) => this.bench.load(at + 8 + 8 * index, 4));
  }

  takeIsr(): number {
    return this.bench.load(this.base + Region.Isr, 1);
  }
}
