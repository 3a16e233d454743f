import { PAGE_SIZE } from '../../core/layout';
import type { Cpu } from '../cpu';
import { decodeMode } from '../mode';
import { type Entries, EntryField, type View } from '../interpreter/entries';
import { Decoder, type Instruction } from '../decoding/decoder';
import type { Code } from '../compiler/discovery';
import { peekInstruction } from '../decoding/fetch';
import type { Rewrites } from './rewrites';

/**
 * The code around the processor's RIP. It reaches other pages only if the address cache has them, so that looking ahead neither
 * faults nor marks a page as accessed. It must be freed.
 */
export class CodeReader implements Code {
  private readonly opened = new Map<bigint, { view: View; decoder?: Decoder } | undefined>();
  /** Not 0 where CS has a base that is no multiple of a page. */
  private readonly skew: bigint;

  constructor(
    private readonly cpu: Cpu,
    private readonly home: View,
    private readonly entries: Entries,
    private readonly rewrites: Rewrites,
    /** Code with no more patience than this is warm. */
    private readonly warmPatience: number,
  ) {
    this.skew = home.ip & 0xfffn;
  }

  decode(ip: bigint): Instruction | undefined {
    const page = this.pageAt(ip);
    if (!page) return undefined;
    const { view } = page;
    page.decoder ??= decoderFor(this.cpu, view);
    const instruction = page.decoder.decode(Number(ip - view.ip)) ?? peekInstruction(this.cpu, ip);
    return instruction && this.rewrites.isVolatile(view.hostPage, instruction) ? undefined : instruction;
  }

  isWarm(ip: bigint): boolean {
    const view = this.viewAt(ip);
    if (!view) return false;
    const offset = Number(ip - view.ip);
    const { entries } = this;
    return entries
      .inView(view, offset, offset + 1)
      .some((entry) => entries.hasRegion(entry) || entries.get(entry, EntryField.Patience) <= this.warmPatience);
  }

  visitedAround(ip: bigint): bigint[] {
    const { entries } = this;
    const view = this.viewAt(ip);
    return view
      ? entries.inView(view).map((entry) => view.ip + BigInt(entries.get(entry, EntryField.Host) - view.hostPage))
      : [];
  }

  pageOf(ip: bigint): bigint {
    return ((ip - this.skew) & ~0xfffn) + this.skew;
  }

  viewAt(ip: bigint): View | undefined {
    return this.pageAt(ip)?.view;
  }

  free(): void {
    for (const page of this.opened.values()) page?.decoder?.free();
  }

  private pageAt(ip: bigint): { view: View; decoder?: Decoder } | undefined {
    const start = this.pageOf(ip);
    if (!this.opened.has(start)) {
      const view = start === this.home.ip ? this.home : this.otherView(start);
      this.opened.set(start, view && { view });
    }
    return this.opened.get(start);
  }

  /** A region checks another page's mapping by a constant address, so it has none unless CS has no base. */
  private otherView(start: bigint): View | undefined {
    const { state, mmu } = this.cpu;
    if (!state.is64Bit && (state.codeAddress !== state.rip || start > this.home.limit)) return undefined;
    const host = mmu.cachedCode(start);
    return host === undefined ? undefined : { ...this.home, hostPage: host, ip: start };
  }
}

/** For as much of the page as lies in the code segment. */
function decoderFor(cpu: Cpu, { hostPage, mode, ip, limit }: View): Decoder {
  const { codeBits } = decodeMode(mode);
  const inSegment = codeBits === 64 ? PAGE_SIZE : Math.min(PAGE_SIZE, Number(limit - ip) + 1);
  return new Decoder(
    cpu.model,
    codeBits,
    new Uint8Array(cpu.engine.memory.buffer, hostPage, Math.max(0, inSegment)),
    ip,
    0,
  );
}
