import { alignUp, size64, struct, u16, u32 } from '../../../formats/struct';
import { hex } from '../../../messages/hex';
import type { Stateful } from '../../core/state';
import type { Dma } from '../pci/dma';
import { Chain, type Part } from './chain';
import { Feature, NO_VECTOR } from './registers';
import { bitNames, describeBuffer, type Exhibit, type Peek } from '../../core/exhibit';

/** Section 2.6. Both rings begin with the header, and end with the index at which the other side wants to be told. */
const Descriptor = struct({ address: size64, length: u32, flags: u16, next: u16 });
const RingHeader = struct({ flags: u16, index: u16 });
const UsedElement = struct({ id: u32, length: u32 });

export enum DescriptorFlag {
  NEXT = 1,
  WRITE = 2,
  INDIRECT = 4,
}

const NO_INTERRUPT = 1;
const INDEX_MASK = 0xffff;
const ALIGNMENTS = { descriptors: 16, available: 2, used: 4 };
export const LEGACY_PAGE = 0x1000;
/** Of a queue and of a chain, as in QEMU. */
export const MAX_DESCRIPTORS = 1024;

export type Area = keyof typeof ALIGNMENTS;

/** What a queue has of its device. */
export interface QueueOwner {
  readonly dma: Dma;
  readonly isBroken: boolean;
  has(feature: number): boolean;
  interrupt(vector: number): void;
  complain(message: string): void;
  /** Stops the device until it is reset. */
  fail(message?: string): undefined;
}

const unused = (size: number) => ({
  size,
  isEnabled: false,
  isNotified: false,
  vector: NO_VECTOR,
  /** Each as two halves, since a driver writes them one by one. */
  addresses: { descriptors: [0, 0], available: [0, 0], used: [0, 0] },
  /** These count on past the size, to 65535. */
  nextAvailable: 0,
  nextUsed: 0,
  published: 0,
  hasPublished: false,
});

/** A split virtqueue. */
export class Virtqueue implements Stateful {
  state: ReturnType<typeof unused>;

  constructor(
    private readonly owner: QueueOwner,
    /** Such as "the transmit queue". */
    readonly name: string,
    readonly maxSize: number,
  ) {
    this.state = unused(maxSize);
  }

  reset(): void {
    this.state = unused(this.maxSize);
  }

  exhibit(peek: Peek): Exhibit {
    const { size, isEnabled, nextAvailable, nextUsed } = this.state;
    if (!isEnabled || size === 0) return {};
    const name = this.name.replace(/^the /, '');
    const [available, used] = [this.addressOf('available'), this.addressOf('used')];
    const header = peek(available, RingHeader.size);
    const index = header.length === RingHeader.size ? RingHeader.read(header).index : nextAvailable;
    const rings = [
      {
        ...{ name: `${name}, descriptors`, address: this.addressOf('descriptors'), entrySize: Descriptor.size },
        describe(entry: Uint8Array) {
          const { address, length, flags, next } = Descriptor.read(entry);
          const chained = flags & DescriptorFlag.NEXT ? `, next ${next}` : '';
          return describeBuffer(address, length, bitNames(DescriptorFlag, flags)) + chained;
        },
      },
      {
        ...{ name: `${name}, available`, address: available + RingHeader.size, entrySize: u16.size },
        ...{ device: nextAvailable % size, driver: index % size },
        note: `index ${index}, ${(index - nextAvailable) & INDEX_MASK} waiting`,
        describe: (entry: Uint8Array) => `descriptor ${u16.get(entry, 0)}`,
      },
      {
        ...{ name: `${name}, used`, address: used + RingHeader.size, entrySize: UsedElement.size },
        ...{ device: nextUsed % size, note: `index ${nextUsed}` },
        describe(entry: Uint8Array) {
          const { id, length } = UsedElement.read(entry);
          return `descriptor ${id}, ${length} bytes written`;
        },
      },
    ];
    return { rings: rings.map((ring) => ({ ...ring, count: size })) };
  }

  addressOf(area: Area): number {
    const [low, high] = this.state.addresses[area];
    return low + high * 2 ** 32;
  }

  /** Section 2.6.2: the three areas follow each other, and the last begins on a page. */
  placeAtPage(page: number): void {
    const { size, addresses } = this.state;
    const place = (area: Area, address: number) => (addresses[area] = [address >>> 0, Math.floor(address / 2 ** 32)]);
    place('descriptors', page * LEGACY_PAGE);
    place('available', this.addressOf('descriptors') + size * Descriptor.size);
    place('used', alignUp(this.usedEventAddress + u16.size, LEGACY_PAGE));
    this.enable();
  }

  enable(): void {
    this.state.isEnabled = true;
    for (const area of ['descriptors', 'available', 'used'] as const) {
      const [address, alignment] = [this.addressOf(area), ALIGNMENTS[area]];
      const what = `the ${area === 'descriptors' ? 'descriptor table' : `${area} ring`} of ${this.name}`;
      if (address === 0) this.owner.complain(`${what} has no address. Write it before queue_enable.`);
      if (address % alignment)
        this.owner.complain(`${what} at ${hex(address)} is misaligned. Align it to ${alignment} bytes.`);
    }
  }

  /** The next request, or the one so many after it. It stays there until it is `put`. */
  peek(ahead = 0): Chain | undefined {
    const { owner, state, name } = this;
    if (!state.isEnabled || owner.isBroken || !owner.dma.isGranted('read', name)) return undefined;
    const index = this.availableIndex();
    if (index === undefined) return undefined;
    const waiting = (index - state.nextAvailable) & INDEX_MASK;
    if (waiting > state.size) {
      return owner.fail(
        `the available index of ${name} went from ${state.nextAvailable} to ${index}. ` +
          "It counts on to 65535, and does not wrap at the queue's size.",
      );
    }
    if (ahead >= waiting) {
      const eventAddress = this.addressOf('used') + RingHeader.size + state.size * UsedElement.size;
      if (owner.has(Feature.RING_EVENT_IDX)) this.writeIndex(eventAddress, index);
      return undefined;
    }
    const slot = ((state.nextAvailable + ahead) & INDEX_MASK) % state.size;
    const head = this.readIndex(this.addressOf('available') + RingHeader.size + slot * u16.size);
    return head === undefined ? undefined : this.chainAt(head);
  }

  /** Gives the next request back. The driver sees that after `publish`. */
  put({ head }: Chain, written: number): void {
    const { state } = this;
    const address = this.addressOf('used') + RingHeader.size + (state.nextUsed % state.size) * UsedElement.size;
    if (!this.writeUsed(address, UsedElement.encode({ id: head, length: written >>> 0 }))) return;
    state.nextAvailable = (state.nextAvailable + 1) & INDEX_MASK;
    state.nextUsed = (state.nextUsed + 1) & INDEX_MASK;
  }

  publish(): void {
    const { state } = this;
    if (state.published === state.nextUsed) return;
    if (!this.writeIndex(this.addressOf('used') + RingHeader.offsetOf('index'), state.nextUsed)) return;
    if (this.wantsInterrupt()) this.owner.interrupt(state.vector);
    [state.published, state.hasPublished] = [state.nextUsed, true];
  }

  /** Section 2.6.7. */
  private wantsInterrupt(): boolean {
    const { owner, state } = this;
    if (owner.has(Feature.NOTIFY_ON_EMPTY) && this.availableIndex() === state.nextAvailable) return true;
    if (!owner.has(Feature.RING_EVENT_IDX)) return !((this.readIndex(this.addressOf('available')) ?? 0) & NO_INTERRUPT);
    const event = this.readIndex(this.usedEventAddress) ?? 0;
    return (
      !state.hasPublished ||
      ((event - state.published) & INDEX_MASK) < ((state.nextUsed - state.published) & INDEX_MASK)
    );
  }

  private chainAt(head: number): Chain | undefined {
    const { owner, name } = this;
    const [readable, writable]: Part[][] = [[], []];
    let table = { address: this.addressOf('descriptors'), size: this.state.size, isIndirect: false };
    for (let index = head, count = 0; ;) {
      if (index >= table.size) return owner.fail(`${name} names descriptor ${index}, in a table of ${table.size}.`);
      if (++count > Math.min(table.size, MAX_DESCRIPTORS)) {
        return owner.fail(`a chain in ${name} has no end. Clear NEXT in its last descriptor.`);
      }
      const bytes = owner.dma.read(table.address + index * Descriptor.size, Descriptor.size, `a descriptor of ${name}`);
      if (!bytes) return owner.fail();
      const { address, length, flags, next } = Descriptor.read(bytes);
      if (flags & DescriptorFlag.INDIRECT) {
        if (table.isIndirect)
          return owner.fail(`an indirect table in ${name} points to another. Only one level is allowed.`);
        if (length === 0 || length % Descriptor.size) {
          return owner.fail(`an indirect table in ${name} has ${length} bytes. Give it 16 for each descriptor.`);
        }
        [table, index, count] = [{ address, size: length / Descriptor.size, isIndirect: true }, 0, 0];
        continue;
      }
      if (!(flags & DescriptorFlag.WRITE) && writable.length > 0) {
        return owner.fail(
          `a chain in ${name} has a readable buffer after a writable one. Set WRITE in all that the device fills.`,
        );
      }
      (flags & DescriptorFlag.WRITE ? writable : readable).push({ address, length });
      if (!(flags & DescriptorFlag.NEXT)) break;
      index = next;
    }
    return new Chain(head, readable, writable, {
      dma: owner.dma,
      what: `a buffer of ${name}`,
      onRefusal: () => owner.fail(),
    });
  }

  private get usedEventAddress(): number {
    return this.addressOf('available') + RingHeader.size + this.state.size * u16.size;
  }

  private availableIndex(): number | undefined {
    return this.readIndex(this.addressOf('available') + RingHeader.offsetOf('index'));
  }

  private readIndex(address: number): number | undefined {
    const bytes = this.owner.dma.read(address, u16.size, `the available ring of ${this.name}`);
    return bytes ? u16.get(bytes, 0) : this.owner.fail();
  }

  private writeIndex(address: number, index: number): boolean {
    return this.writeUsed(address, Uint8Array.of(index, index >> 8));
  }

  private writeUsed(address: number, bytes: Uint8Array): boolean {
    const { owner } = this;
    if (!owner.isBroken && !owner.dma.write(address, bytes, `the used ring of ${this.name}`)) owner.fail();
    return !owner.isBroken;
  }
}
