import { sameBytes } from '../../../formats/bytes';
import { type Elf, ElfType, loadedSegments, segmentBytes } from '../../../formats/elf';
import type { Place } from '../../core/finding';
import { AddressSpace } from '../address-space';
import type { KernelSymbols } from './kernel-symbols';
import { LiveSymbols } from './live-symbols';
import { newKnownCode, unwind } from '../unwind';
import type { Cpu } from '../../x86/cpu';
import { contextOf } from '../../x86/system/exception-log';

const COMPARED = 8;
const MOST_CALLS = 8;

/** The files that a machine may run as its kernel. What a loader does is not the user's to mend. */
export class Kernels {
  private readonly candidates: LiveSymbols[];
  private readonly knownCode = newKnownCode();

  constructor(files: readonly Elf[]) {
    this.candidates = files.map((elf) => new LiveSymbols(elf));
  }

  get isEmpty(): boolean {
    return this.candidates.length === 0;
  }

  /** Those whose place is known, now that a processor runs code at an address. */
  seenAt(cpu: Cpu, address: bigint): KernelSymbols[] {
    return this.candidates.flatMap((candidate) => candidate.seenAt(cpu, address) ?? []);
  }

  /** Whose instruction a processor runs. Nothing if it is no kernel's. Without any file, all code in ring 0 counts. */
  running(cpu: Cpu): { symbols?: KernelSymbols } | undefined {
    if (cpu.state.cpl === 3) return undefined;
    if (this.isEmpty) return {};
    const address = cpu.instructionAddress;
    const symbols = this.seenAt(cpu, address).find((one) => one.holds(address) && isLoaded(cpu, one.elf, address));
    return symbols && { symbols };
  }

  /** The current instruction, with the calls that led to it. */
  placeOf(cpu: Cpu, symbols: KernelSymbols | undefined): Place {
    const first = { address: cpu.instructionAddress, kind: 'running' } as const;
    const options = { knownCode: this.knownCode, maxFrames: MOST_CALLS };
    return {
      calls: unwind(new AddressSpace(cpu), contextOf(cpu.state), first, (at) => symbols?.functionAt(at), options),
    };
  }
}

/** A loader may run where the kernel later lies. One that is relocatable has been found by its bytes. */
function isLoaded(cpu: Cpu, elf: Elf, address: bigint): boolean {
  if (elf.type === ElfType.Shared) return true;
  return loadedSegments(elf).some((segment) => {
    const offset = Number(address - segment.virtualAddress);
    const bytes = segmentBytes(elf, segment).subarray(offset, offset + COMPARED);
    return offset >= 0 && bytes.length > 0 && sameBytes(bytes, new AddressSpace(cpu).read(address, bytes.length));
  });
}
