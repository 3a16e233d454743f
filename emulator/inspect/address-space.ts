import { Cr0, Cr4, PHYSICAL_ADDRESS_BITS } from '../x86/architecture';
import type { Cpu } from '../x86/cpu';
import { PageBit, pageBitsOf } from '../x86/paging/page-bits';
import { concat } from '../../formats/bytes';
import { PAGE_SIZE } from '../core/layout';

export interface WalkStep {
  /** The SDM's name for the table. */
  readonly table: string;
  readonly index: number;
  readonly entry: bigint;
  /** The entry's physical address. */
  readonly address: number;
  /** Its `PageBit`s. */
  readonly bits: number;
}

export interface Walk {
  readonly steps: WalkStep[];
  /** Nothing if the address is not mapped. */
  readonly physical?: number;
}

export const TABLES = ['PT', 'PD', 'PDPT', 'PML4', 'PML5'];
export const FRAME = (1n << BigInt(PHYSICAL_ADDRESS_BITS)) - BigInt(PAGE_SIZE);

/** Memory by linear address, for an onlooker: it heeds no permission, marks no page and touches no device. */
export class AddressSpace {
  constructor(
    readonly cpu: Cpu,
    readonly cr3 = cpu.state.cr3,
    /** Asked for what these tables do not map. */
    private readonly fallback?: AddressSpace,
  ) {}

  /** The form of the tables, in the processor's mode. */
  get shape(): { root: number; levels: number; indexBits: number; entrySize: number } {
    const { state } = this.cpu;
    const isWide = (state.cr4 & Cr4.PAE) !== 0;
    const levels = state.isLongMode ? (state.linearAddressBits - 12) / 9 : isWide ? 3 : 2;
    const root = this.cr3 - (this.cr3 % (levels === 3 ? 32 : PAGE_SIZE));
    return { root, levels, indexBits: isWide ? 9 : 10, entrySize: isWide ? 8 : 4 };
  }

  walk(address: bigint): Walk {
    const { state } = this.cpu;
    const steps: WalkStep[] = [];
    if (state.isLongMode ? !state.isCanonical(address) : address >> 32n) return { steps };
    if (!(state.cr0 & Cr0.PG)) return { steps, physical: Number(address) };
    const { root, levels, indexBits, entrySize } = this.shape;
    let table = root;
    for (let level = levels - 1; ; level--) {
      const shift = BigInt(12 + level * indexBits);
      const index = Number(BigInt.asUintN(indexBits, address >> shift));
      const entry = this.physicalWord(table + index * entrySize, entrySize);
      const bits = pageBitsOf(entry);
      steps.push({ table: TABLES[level], index, entry, bits, address: table + index * entrySize });
      if (!(bits & PageBit.Present)) return { steps };
      if (level === 0 || (bits & PageBit.Large && (entrySize === 8 || state.cr4 & Cr4.PSE))) {
        const offsetMask = (1n << shift) - 1n;
        return { steps, physical: Number((entry & FRAME & ~offsetMask) | (address & offsetMask)) };
      }
      table = Number(entry & FRAME);
    }
  }

  maps(address: bigint): boolean {
    return this.walk(address).physical !== undefined;
  }

  /** Up to `length` bytes: as many as are memory. */
  read(address: bigint, length: number): Uint8Array {
    return this.gather(address, length, (at) => this.walk(at).physical ?? this.fallback?.walk(at).physical);
  }

  readPhysical(address: bigint, length: number): Uint8Array {
    return this.gather(address, length, Number);
  }

  /** As many of the bytes as are mapped. */
  write(address: bigint, bytes: Uint8Array): void {
    bytes.forEach((byte, index) => {
      const { physical } = this.walk(address + BigInt(index));
      if (physical !== undefined) this.cpu.engine.memory.writeNumber(physical, 1, byte);
    });
  }

  word(address: bigint, size = 8): bigint | undefined {
    const bytes = this.read(address, size);
    return bytes.length === size ? numberIn(bytes) : undefined;
  }

  physicalWord(address: number, size: number): bigint {
    return numberIn(this.physicalBytes(address, size));
  }

  /** Up to the end of their page. */
  physicalBytes(address: number, length: number): Uint8Array {
    return this.cpu.engine.memory.peek(address, length);
  }

  private gather(address: bigint, length: number, translate: (address: bigint) => number | undefined): Uint8Array {
    const pieces: Uint8Array[] = [];
    for (let done = 0; done < length;) {
      const physical = translate(BigInt.asUintN(64, address + BigInt(done)));
      if (physical === undefined) break;
      const piece = this.physicalBytes(physical, Math.min(length - done, PAGE_SIZE - (physical % PAGE_SIZE)));
      if (piece.length === 0) break;
      pieces.push(piece);
      done += piece.length;
    }
    return concat(pieces);
  }
}

/** The same by physical address. */
export class PhysicalSpace extends AddressSpace {
  override walk(address: bigint): Walk {
    return { steps: [], physical: Number(address) };
  }
}

function numberIn(bytes: Uint8Array): bigint {
  return bytes.reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
}
