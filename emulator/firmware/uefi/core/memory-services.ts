import { hex } from '../../../../messages/hex';
import { MIB, PAGE_SIZE } from '../../../core/layout';
import { DESCRIPTOR_VERSION, MemoryType, spacedDescriptor } from './allocator';
import type { Core } from './core';
import { service } from './gate';
import { demand, refuse, Status } from './status';

enum AllocateType {
  AnyPages,
  MaxAddress,
  Address,
}

/** What OVMF fills freed memory with. Its small allocations come from such memory, and its large ones from untouched RAM. */
const LITTER = 0xaf;
const LARGEST_LITTERED_ALLOCATION = 8 * PAGE_SIZE;
/** Beyond this, filling freed memory would only take the host's. */
const LARGEST_LITTERED_RELEASE = MIB;
/** OVMF 2022.11 has 117 descriptors when an application starts. */
const OVMF_MAP_SIZE = 110 * spacedDescriptor.size;

/** The memory allocation services (UEFI 2.10, section 7.2). */
export function memoryServices({ memory, allocator, events, machine }: Core) {
  let hasAskedForMapSize = false;

  function handOut(pointer: number, address: number, size: number) {
    if (size <= LARGEST_LITTERED_ALLOCATION) memory.fill(address, size, LITTER);
    memory.setWord(pointer, address);
  }

  const litter = (address: number, size: number) =>
    memory.fill(address, Math.min(size, LARGEST_LITTERED_RELEASE), LITTER);

  function refuseBlock(reason: string): never {
    machine.warn(
      'uefi-bad-free',
      `FreePool returned EFI_INVALID_PARAMETER: ${reason}. Other firmware may crash or hang there.`,
    );
    refuse(Status.InvalidParameter);
  }

  return {
    AllocatePages: service('iipp', (how, type, pages, pointer) => {
      demand(how <= AllocateType.Address && isAllocatable(type) && pointer);
      const given = memory.word(pointer);
      const size = pages * PAGE_SIZE;
      if (how === AllocateType.Address) allocator.pagesAt(given, size, type);
      else handOut(pointer, allocator.pages(size, type, how === AllocateType.MaxAddress ? given + 1 : Infinity), size);
      return events.dispatchAny();
    }),
    FreePages: service('pp', (address, pages) => {
      demand(allocator.rangeAt(address), Status.NotFound);
      demand(address % PAGE_SIZE === 0 && pages > 0);
      // As in EDK II, what comes before a free page is freed, though the call fails.
      for (let at = address, left = pages * PAGE_SIZE; left > 0;) {
        const range = allocator.rangeAt(at);
        demand(range && range.type !== MemoryType.Conventional, Status.NotFound);
        const size = Math.min(left, range.end - at);
        allocator.freePages(at, size);
        if (at > 0) litter(at, size);
        [at, left] = [at + size, left - size];
      }
      return events.dispatchAny();
    }),
    GetMemoryMap: service('ppppp', (size, buffer, key, descriptorSize, version) => {
      demand(size);
      const { map } = allocator;
      const room = memory.word(size);
      memory.setWord(descriptorSize, spacedDescriptor.size);
      memory.setU32(version, DESCRIPTOR_VERSION);
      memory.setWord(key, allocator.mapKey);
      hasAskedForMapSize ||= room < map.length;
      demand(buffer || room < map.length);
      demand(memory.offer(size, buffer, map), Status.BufferTooSmall);
      if (hasAskedForMapSize || room >= OVMF_MAP_SIZE) return;
      machine.warn(
        'uefi-small-map-buffer',
        `GetMemoryMap got a buffer of ${room} bytes, which is too small for OVMF's map of over 100 descriptors. ` +
          'Be ready for EFI_BUFFER_TOO_SMALL, which comes with the size.',
      );
    }),
    AllocatePool: service('ipp', (type, size, pointer) => {
      demand(isAllocatable(type) && pointer);
      memory.setWord(pointer, 0);
      handOut(pointer, allocator.pool(size, type), size);
      return events.dispatchAny();
    }),
    FreePool: service('p', (address) => {
      demand(address);
      const block = allocator.blocks.inspect(address);
      if (!block) refuseBlock(`${hex(BigInt(address))} is not from AllocatePool, or was freed before`);
      if (block.isOverrun) refuseBlock(`something wrote past the ${block.size} bytes at ${hex(BigInt(address))}`);
      allocator.free(address);
      litter(address, block.size);
      return events.dispatchAny();
    }),
  };
}

function isAllocatable(type: number): boolean {
  return type !== MemoryType.Conventional && (type < MemoryType.Persistent || type >= MemoryType.FirstOem);
}
