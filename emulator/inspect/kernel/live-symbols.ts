import type { Cpu } from '../../x86/cpu';
import { AddressSpace } from '../address-space';
import { type Elf, ElfType } from '../../../formats/elf';
import { findSlide, KernelSymbols } from './kernel-symbols';

/** The kernel's symbols while it runs. Those of a relocatable kernel are known once it has been seen at work. */
export class LiveSymbols {
  known: KernelSymbols | undefined;
  private readonly triedPages = new Set<bigint>();

  constructor(readonly elf: Elf | undefined) {}

  /** `address` is that of code which the processor is running. */
  seenAt(cpu: Cpu, address: bigint): KernelSymbols | undefined {
    const { elf, triedPages } = this;
    const page = address >> 12n;
    if (this.known || !elf || triedPages.has(page)) return this.known;
    triedPages.add(page);
    const space = new AddressSpace(cpu);
    if (elf.type !== ElfType.Shared || findSlide(elf, space, [address]) !== undefined)
      this.known = new KernelSymbols(elf, space, [address]);
    return this.known;
  }
}
