import { Dwarf } from '../../../../formats/dwarf/dwarf';
import { isScanName } from '../../../../formats/symbol-names';
import { hex } from '../../../../messages/hex';
import { OsdevError } from '../../../../messages/osdev-error';
import type { Pc } from '../../../boards/pc';
import type { Finding, Place } from '../../../core/finding';
import type { KernelSymbols } from '../../../inspect/kernel/kernel-symbols';
import type { Cpu } from '../../../x86/cpu';
import { whereBySymbol } from '../../../inspect/reported-finding';
import type { Kernels } from '../../../inspect/kernel/kernels';
import { lengthen, type Short, type Touch, Trip } from '../planes';
import { type Allocator, allocatorNamed, isHeapCode } from './allocators';
import type { Block } from './blocks';

const MOST_FINDINGS = 5;

/** Words the rules of the heap: stay inside a block, and leave it alone once it is freed. */
export class Misuse {
  /** The instructions and the blocks that have been looked at. */
  private readonly seen = new Set<bigint | Block>();
  private found = 0;
  private isTrusted: boolean | undefined;

  constructor(
    private readonly pc: Pc,
    private readonly kernels: Kernels,
    private readonly own: readonly Allocator[],
  ) {}

  /** `forbidden` is the first of its bytes that is. */
  access({ cpu, kind, size, address }: Touch, block: Block, forbidden: Short): void {
    const isRead = kind === Trip.Read;
    // A header lies there, in which anybody may look up the block's size.
    if (isRead && forbidden < block.start) return;
    this.report(cpu, cpu.instructionAddress, block, (symbols) => {
      const site = { address: cpu.instructionAddress, kind: 'running' } as const;
      // Compilers too load a whole aligned word of which they need a part.
      const isPartial = forbidden > address && address % size === 0;
      if (
        isRead &&
        !block.freed &&
        isPartial &&
        (size > 4 || isScanName(symbols?.functionAt(site.address)?.name ?? ''))
      )
        return undefined;
      const what = `A ${isRead ? 'read' : 'write'} ${whereBySymbol(symbols, site)} goes to ${placeIn(block, forbidden)}`;
      const at = this.kernels.placeOf(cpu, symbols);
      return block.freed
        ? { rule: 'use-after-free', message: `${what}, which has been freed.`, at, cause: block.freed }
        : { rule: 'heap-overflow', message: `${what}.`, at, cause: block.allocated };
    });
  }

  secondFree(cpu: Cpu, block: Block, at: Place): void {
    const message = `The ${nameOf(block)} is freed a second time.`;
    this.report(cpu, at.calls[0].address, block, () => ({ rule: 'double-free', message, at, cause: block.freed }));
  }

  private report(cpu: Cpu, site: bigint, block: Block, find: (symbols?: KernelSymbols) => Finding | undefined): void {
    const { seen } = this;
    const kernel = this.found < MOST_FINDINGS && !seen.has(site) && !seen.has(block) && this.kernels.running(cpu);
    if (!kernel) return;
    seen.add(site);
    const finding = find(kernel.symbols);
    if (!finding || !(this.isTrusted ??= this.checkInlining(kernel.symbols))) return;
    seen.add(block);
    this.found++;
    this.pc.report(finding);
  }

  /** A call that was inlined is not seen, so the blocks may be others than they seem. */
  private checkInlining(symbols: KernelSymbols | undefined): boolean {
    const call = inlinedCallsOf(symbols).find(
      ({ name, caller }) => allocatorNamed(name, this.own) && !isHeapCode(caller, this.own),
    );
    if (call)
      this.pc.warn(
        'allocator-inlined',
        `The heap cannot be checked, because ${call.name} is inlined in ${call.caller}.`,
      );
    return !call;
  }
}

function inlinedCallsOf(symbols: KernelSymbols | undefined) {
  try {
    return symbols ? [...new Dwarf(symbols.elf).inlinedCalls()] : [];
  } catch (error) {
    if (!(error instanceof OsdevError)) throw error;
    return [];
  }
}

function nameOf({ start, end }: Block): string {
  return `block of ${end - start} bytes at ${hex(lengthen(start))}`;
}

function placeIn(block: Block, address: Short): string {
  if (address < block.start) return `${block.start - address} bytes before the ${nameOf(block)}`;
  return `offset ${address - block.start} of the ${nameOf(block)}`;
}
