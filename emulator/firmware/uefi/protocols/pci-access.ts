import { concat } from '../../../../formats/bytes';
import { size64, struct, u16, u64, u8 } from '../../../../formats/struct';
import { MICROSECOND } from '../../../core/clock';
import { PAGE_SIZE } from '../../../core/layout';
import { MemoryType } from '../core/allocator';
import type { Core } from '../core/core';
import { type Routine, service } from '../core/gate';
import { encodeArray } from '../core/guest-memory';
import { demand, Status } from '../core/status';

// What the PCI I/O and PCI Root Bridge I/O protocols have in common (UEFI 2.10, sections 14.2 and 14.4).

/** Memory, ports or configuration space. An access has 1, 2 or 4 bytes. */
export interface Space {
  readonly size: number;
  read(address: number, size: number): number;
  write(address: number, size: number, value: number): void;
}

/** A place in a space. */
export type SpaceAddress = [space: Space, address: number];

const MAX_WIDTH = 11;
const Stride = { Normal: 0, Fifo: 1, Fill: 2 } as const;
const POLL_INTERVAL = 10 * MICROSECOND;
const CONFIG_ADDRESS = 0xcf8;
const CONFIG_DATA = 0xcfc;

const addressSpaceDescriptor = struct({
  tag: u8,
  length: u16,
  type: u8,
  generalFlags: u8,
  typeFlags: u8,
  granularity: size64,
  minimum: size64,
  maximum: size64,
  translation: size64,
  size: size64,
});
export const ResourceType = { Memory: 0, Io: 1, Bus: 2 } as const;

export interface Resource {
  type: number;
  minimum: number;
  size: number;
}

export class PciAccess {
  readonly memory: Space;
  readonly io: Space;
  /** Bus, device and function are bits 8 to 23 of an address. */
  readonly config: Space;

  constructor(private readonly core: Core) {
    const { ports, memory } = core.machine;
    const select = (address: number) => {
      ports.write(CONFIG_ADDRESS, 4, 0x80000000 + (address & ~3));
      return CONFIG_DATA + (address & 3);
    };
    this.memory = { size: 2 ** 40, read: memory.readNumber.bind(memory), write: memory.writeNumber.bind(memory) };
    this.io = { size: 0x10000, read: ports.read.bind(ports), write: ports.write.bind(ports) };
    this.config = {
      size: 1 << 24,
      read: (address, size) => ports.read(select(address), size),
      write: (address, size, value) => ports.write(select(address), size, value),
    };
  }

  /** Devices reach all of memory at its own addresses, so there is nothing to map. */
  readonly dma = {
    Map: service('pipppp', (_self, _operation, host, size, device, mapping) => {
      demand(host && size && device && mapping);
      this.core.memory.setWord(device, host);
      this.core.memory.setWord(mapping, host);
    }),
    Unmap: service('', () => Status.Success),
    AllocateBuffer: service('piipp', (_self, _how, type, pages, result) => {
      demand(result && (type === MemoryType.BootServicesData || type === MemoryType.RuntimeServicesData));
      this.core.memory.setWord(result, this.core.allocator.pages(pages * PAGE_SIZE, type));
    }),
    FreeBuffer: service('ppp', (_self, pages, address) => this.core.allocator.freePages(address, pages)),
    Flush: service('', () => Status.Success),
  };

  transfer(
    direction: 'read' | 'write',
    width: number,
    [space, address]: SpaceAddress,
    count: number,
    buffer: number,
  ): void {
    demand(width <= MAX_WIDTH && buffer);
    const [size, stride] = [1 << (width & 3), width >> 2];
    demand(address + (stride === Stride.Fifo ? 1 : count) * size <= space.size, Status.Unsupported);
    this.core.memory.check(buffer, count * size);
    for (let index = 0; index < count; index++) {
      const place: SpaceAddress = [space, address + (stride === Stride.Fifo ? 0 : index * size)];
      const item = buffer + (stride === Stride.Fill ? 0 : index * size);
      if (direction === 'read') move(place, [this.memory, item], size);
      else move([this.memory, item], place, size);
    }
  }

  copy(width: number, [toSpace, to]: SpaceAddress, [fromSpace, from]: SpaceAddress, count: number): void {
    demand(width <= 3);
    const size = 1 << width;
    this.core.memory.check(to, count * size);
    for (let index = 0; index < count; index++) {
      const offset = size * (to > from ? count - 1 - index : index);
      move([fromSpace, from + offset], [toSpace, to + offset], size);
    }
  }

  /** `delay` is in units of 100 ns. */
  *poll(width: number, place: SpaceAddress, mask: bigint, wanted: bigint, delay: number, result: number): Routine {
    const { memory, environment } = this.core;
    demand(width <= 3 && result);
    for (let left = delay * 100; ; left -= POLL_INTERVAL) {
      memory.setWord(result, 0);
      this.transfer('read', width, place, 1, result);
      if ((memory.get(u64, result) & mask) === wanted || delay === 0) return;
      demand(left > 0, Status.Timeout);
      yield* environment.sleep(POLL_INTERVAL);
    }
  }

  /** As ACPI resource descriptors, in the pool. */
  storeResources(resources: Resource[]): number {
    const [QWORD_ADDRESS_SPACE, END_TAG] = [0x8a, 0x79];
    const descriptors = resources.map((it) => ({
      ...it,
      tag: QWORD_ADDRESS_SPACE,
      length: addressSpaceDescriptor.size - 3,
      granularity: it.type === ResourceType.Memory ? 32 : 0,
      maximum: it.minimum + it.size - 1,
    }));
    return this.core.allocator.store(
      concat([encodeArray(addressSpaceDescriptor, descriptors), Uint8Array.of(END_TAG, 0)]),
    );
  }
}

function move([fromSpace, from]: SpaceAddress, [toSpace, to]: SpaceAddress, size: number): void {
  const piece = Math.min(size, 4);
  for (let done = 0; done < size; done += piece) toSpace.write(to + done, piece, fromSpace.read(from + done, piece));
}
