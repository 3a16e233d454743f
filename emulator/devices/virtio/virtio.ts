import { readLittleEndian } from '../../../formats/bytes';
import { hex } from '../../../messages/hex';
import type { Timer } from '../../core/clock';
import { MIB } from '../../core/layout';
import { numbered, type Parts, type Stateful } from '../../core/state';
import type { Dma } from '../pci/dma';
import type { PciFunction } from '../pci/function';
import type { Slot } from '../pci/slot';
import type { Chain } from './chain';
import { plugIn } from './pci';
import { type QueueOwner, Virtqueue } from './queue';
import { Feature, Isr, NO_VECTOR, Status, VERSION_1 } from './registers';

export interface VirtioSettings {
  /** By default it is transitional, and has both. These are QEMU's `disable-legacy` and `disable-modern`. */
  readonly only?: 'modern' | 'legacy';
}

export type QueueDescription = { readonly name: string; readonly size: number } & (
  | { /** Carries out a request, and says how many bytes it has written. */ serve(chain: Chain): number }
  | { /** For a queue of empty buffers, which the device takes when it needs them. */ onBuffers(): void }
);

/** A kind of device, apart from its transport. */
export interface VirtioDescription {
  readonly name: string;
  /** Section 5. */
  readonly type: number;
  readonly transitionalId: number;
  readonly classCode: number;
  readonly isBusMaster?: boolean;
  /** Its own, which all lie in the first word. */
  readonly features: number;
  readonly queues: readonly QueueDescription[];
  /** From a notification to the answer. */
  readonly latency: number;
  /** Its own fields. */
  readonly config?: { readonly size: number; read(): Uint8Array; write(offset: number, value: number): void };
  reset?(): void;
}

const RING_FEATURES = Feature.RING_INDIRECT_DESC | Feature.RING_EVENT_IDX;
const LEGACY_FEATURES = Feature.NOTIFY_ON_EMPTY | Feature.ANY_LAYOUT;
/** After so many bytes the guest runs again before the rest is served. */
const BATCH = 16 * MIB;

const afterReset = () => ({
  status: 0,
  isr: 0,
  configVector: NO_VECTOR,
  driverFeatures: [0, 0],
  selected: { deviceFeatures: 0, driverFeatures: 0, queue: 0 },
});

/** What all virtio devices do alike, whichever of the two interfaces their driver uses. */
export class Virtio implements Stateful, QueueOwner {
  state = afterReset();
  readonly parts: Parts;
  readonly pci: PciFunction;
  readonly dma: Dma;
  readonly queues: readonly Virtqueue[];
  private readonly work: Timer;

  constructor(
    private readonly slot: Slot,
    readonly description: VirtioDescription,
    settings: VirtioSettings,
  ) {
    this.queues = description.queues.map(({ name, size }) => new Virtqueue(this, `the ${name} queue`, size));
    this.work = slot.clock.timer(description.name, () => this.serveNotified());
    this.parts = { ...numbered('queue', this.queues), work: this.work };
    this.pci = plugIn(slot, this, settings);
    this.dma = this.pci.dma;
  }

  get isBroken(): boolean {
    return (this.state.status & Status.DEVICE_NEEDS_RESET) !== 0;
  }

  get isLive(): boolean {
    return (this.state.status & Status.DRIVER_OK) !== 0;
  }

  get isVersion1(): boolean {
    return (this.state.driverFeatures[1] & VERSION_1) !== 0;
  }

  /** One for each queue, and one for the configuration. */
  get vectors(): number {
    return this.description.queues.length + 1;
  }

  get selectedQueue(): Virtqueue | undefined {
    return this.queues.at(this.state.selected.queue);
  }

  has(feature: number): boolean {
    return (this.state.driverFeatures[0] & feature) !== 0;
  }

  offeredFeatures(word: number, through: 'modern' | 'legacy'): number {
    if (word === 0) return this.description.features | RING_FEATURES | (through === 'legacy' ? LEGACY_FEATURES : 0);
    return word === 1 ? VERSION_1 : 0;
  }

  acceptFeatures(word: number, features: number): void {
    const offered = this.offeredFeatures(word, 'legacy');
    if (features & ~offered) {
      this.complain(
        `the driver accepts features that are not offered: ${hex((features & ~offered) >>> 0)} in word ${word}.`,
      );
    }
    if (word < this.state.driverFeatures.length) this.state.driverFeatures[word] = features & offered;
  }

  setStatus(status: number): void {
    if (status === 0) return this.reset();
    const { state, isLive } = this;
    state.status = (status & ~Status.DEVICE_NEEDS_RESET) | (state.status & Status.DEVICE_NEEDS_RESET);
    if (this.isLive && !isLive) this.wake();
  }

  reset(): void {
    this.state = afterReset();
    for (const queue of this.queues) queue.reset();
    this.work.cancel();
    this.pci.interrupt.set(false);
    this.description.reset?.();
  }

  /** What a register for a vector keeps. */
  vectorOf(value: number): number {
    if (value < this.vectors || value === NO_VECTOR) return value;
    this.complain(`there is no MSI-X vector ${value}. Use one below ${this.vectors}.`);
    return NO_VECTOR;
  }

  /** For a write to one of a queue's registers. */
  queueToChange(): Virtqueue | undefined {
    if (!this.selectedQueue) this.complainOfQueue('selected', this.state.selected.queue);
    return this.selectedQueue;
  }

  notify(index: number): void {
    const queue = this.queues.at(index);
    if (!queue) return this.complainOfQueue('notified', index);
    if (!queue.state.isEnabled) return this.complain(`${queue.name} was notified before it was set up and enabled.`);
    if (this.isVersion1 && !this.isLive)
      this.complain(`${queue.name} was notified too early. Set DRIVER_OK (4) in the status first.`);
    queue.state.isNotified = true;
    this.wake();
  }

  /** Has it look at its queues, after its latency. */
  wake(): void {
    if (this.work.deadline === Infinity) this.work.set(this.slot.clock.now + this.description.latency);
  }

  takeIsr(): number {
    const { isr } = this.state;
    this.state.isr = 0;
    this.pci.interrupt.set(false);
    return isr;
  }

  readConfig(offset: number, size: number): number {
    const bytes = this.description.config?.read();
    return bytes && offset + size <= bytes.length ? readLittleEndian(bytes, offset, size) : -1;
  }

  writeConfig(offset: number, size: number, value: number): void {
    for (let byte = 0; byte < size; byte++)
      this.description.config?.write(offset + byte, (value >>> (8 * byte)) & 0xff);
  }

  interrupt(vector: number, cause = Isr.Queue): void {
    this.state.isr |= cause;
    if (!this.pci.usesMessages) this.pci.interrupt.set(true);
    else if (vector !== NO_VECTOR) this.pci.sendMessage(vector);
  }

  complain(message: string): void {
    this.slot.warn('virtio', `${this.description.name}: ${message}`);
  }

  fail(message?: string): undefined {
    if (this.isBroken) return;
    if (message) this.complain(`${message} The device has stopped until it is reset.`);
    this.state.status |= Status.DEVICE_NEEDS_RESET;
    if (this.isLive && this.isVersion1) this.interrupt(this.state.configVector, Isr.Configuration);
  }

  private serveNotified(): void {
    this.description.queues.forEach((description, index) => {
      const queue = this.queues[index];
      if ('onBuffers' in description) return description.onBuffers();
      if (!queue.state.isNotified || !this.dma.isGranted('read', queue.name)) return;
      queue.state.isNotified = !this.serveBatch(queue, (chain) => description.serve(chain));
      queue.publish();
      if (queue.state.isNotified) this.wake();
    });
  }

  /** Says whether that was all. */
  private serveBatch(queue: Virtqueue, serve: (chain: Chain) => number): boolean {
    for (let count = 0, moved = 0; count < queue.state.size && moved < BATCH; count++) {
      const chain = queue.peek();
      if (!chain) return true;
      queue.put(chain, serve(chain));
      moved += chain.moved;
    }
    return false;
  }

  private complainOfQueue(how: string, index: number): void {
    this.complain(`queue ${index} was ${how}, but there is no such queue. The last is ${this.queues.length - 1}.`);
  }
}
