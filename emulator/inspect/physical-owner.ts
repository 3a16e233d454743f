import { MIB } from '../core/layout';
import { type OwnedRange, type PhysicalMemory, VIDEO_WINDOW } from '../core/physical-memory';

/** The device that answers at a physical address. Nothing for RAM, and where nothing answers. */
export function ownerAt(memory: PhysicalMemory, address: number): OwnedRange | undefined {
  if (memory.isRam(address, 1) && (address < VIDEO_WINDOW || address >= MIB)) return undefined;
  return memory.ownedRanges.find(({ base, size }) => address >= base && address < base + size);
}
