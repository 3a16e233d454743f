import { Access, Attribute, Cr0, Cr4, Efer, Flag, LINEAR_ADDRESS_BITS, type Reg, Seg } from './architecture';
import { ModeBit } from './mode';
import { At, FlagsOperation, segmentAt, SegmentField, STATE_END } from './state-layout';
import { cacheTable } from './paging/address-cache';

/** A segment register, with what it has cached of its descriptor. */
export interface Segment {
  readonly selector: number;
  readonly base: bigint;
  /** The last valid offset, in bytes. */
  readonly limit: number;
  /** See `Attribute`. A null segment has none. */
  readonly attributes: number;
}

export interface TableRegister {
  readonly base: bigint;
  readonly limit: number;
}

const FOUR_GIB = 2 ** 32;

/**
 * One processor's registers. What translated code touches lies in WebAssembly's memory while the processor is the
 * current one, and is parked in a buffer of its own while another is.
 */
export class State {
  cr2 = 0n;
  /** The fields of `At`, for the parts of the processor that have no accessor here. */
  view: DataView;
  private readonly parked = new DataView(new ArrayBuffer(STATE_END));
  private readonly bytes: Readonly<Record<'live' | 'parked', Uint8Array>>;

  constructor(
    private readonly live: DataView,
    /** Evaluates the status flags of the state that is live. */
    private readonly statusFlags: () => number,
  ) {
    this.view = this.parked;
    this.bytes = { live: bytesOf(live), parked: bytesOf(this.parked) };
  }

  makeLive(): void {
    this.bytes.live.set(this.bytes.parked);
    this.view = this.live;
  }

  park(): void {
    const { rflags } = this;
    this.bytes.parked.set(this.bytes.live);
    this.view = this.parked;
    this.rflags = rflags;
  }

  clear(): void {
    bytesOf(this.view).fill(0, 0, At.sliceStart).fill(0, At.xmm);
    this.cr2 = 0n;
  }

  register(register: Reg): bigint {
    return this.view.getBigUint64(At.registers + 8 * register, true);
  }

  /** As an instruction would: 8 and 16 bits are merged in, and 32 are extended with zeros. */
  setRegister(register: Reg, value: bigint | number, bits = 64): void {
    const offset = At.registers + 8 * register;
    if (bits === 8) this.view.setUint8(offset, Number(BigInt(value) & 0xffn));
    else if (bits === 16) this.view.setUint16(offset, Number(BigInt(value) & 0xffffn), true);
    else this.view.setBigUint64(offset, BigInt.asUintN(bits, BigInt(value)), true);
  }

  get rip(): bigint {
    return this.view.getBigUint64(At.rip, true);
  }
  set rip(value: bigint) {
    this.view.setBigUint64(At.rip, value, true);
  }

  /** The linear address of the next instruction. */
  get codeAddress(): bigint {
    return this.is64Bit ? this.rip : BigInt.asUintN(32, this.rip + BigInt(this.word(At.codeBase)));
  }

  get rflags(): number {
    return this.controlFlags | (this.view === this.live ? this.statusFlags() : this.word(At.flagsLeft));
  }
  set rflags(value: number) {
    this.setWord(At.flagsOperation, FlagsOperation.Explicit);
    this.setWord(At.flagsLeft, value & Flag.Status);
    this.controlFlags = value;
  }

  /** RFLAGS without the status flags, which is cheaper to come by. */
  get controlFlags(): number {
    return this.word(At.controlFlags);
  }
  set controlFlags(value: number) {
    this.setWord(At.controlFlags, (value & Flag.Defined & ~Flag.Status) | Flag.AlwaysSet);
  }

  get cr0(): number {
    return this.word(At.cr0);
  }
  set cr0(value: number) {
    this.setWord(At.cr0, value);
  }

  get cr3(): number {
    return (this.word(At.cr3) >>> 0) + this.word(At.cr3 + 4) * FOUR_GIB;
  }
  set cr3(value: number) {
    this.setWord(At.cr3, value);
    this.setWord(At.cr3 + 4, value / FOUR_GIB);
  }

  get cr4(): number {
    return this.word(At.cr4);
  }
  set cr4(value: number) {
    this.setWord(At.cr4, value);
  }

  get efer(): number {
    return this.word(At.efer);
  }
  set efer(value: number) {
    this.setWord(At.efer, value);
  }

  get cpl(): number {
    return this.word(At.cpl);
  }
  set cpl(value: number) {
    this.setWord(At.cpl, value);
  }

  get gdtr(): TableRegister {
    return { base: this.view.getBigUint64(At.gdtBase, true), limit: this.word(At.gdtLimit) };
  }
  set gdtr({ base, limit }: TableRegister) {
    this.view.setBigUint64(At.gdtBase, base, true);
    this.setWord(At.gdtLimit, limit);
  }

  get idtr(): TableRegister {
    return { base: this.view.getBigUint64(At.idtBase, true), limit: this.word(At.idtLimit) };
  }
  set idtr({ base, limit }: TableRegister) {
    this.view.setBigUint64(At.idtBase, base, true);
    this.setWord(At.idtLimit, limit);
  }

  get iopl(): number {
    return (this.controlFlags & Flag.IOPL) >> 12;
  }

  get isProtected(): boolean {
    return (this.cr0 & Cr0.PE) !== 0;
  }

  get isVirtual8086(): boolean {
    return (this.controlFlags & Flag.VM) !== 0;
  }

  /** Whether selectors name descriptors, as they do outside real and virtual-8086 mode. */
  get usesDescriptors(): boolean {
    return this.isProtected && !this.isVirtual8086;
  }

  /** 64-bit or compatibility mode. */
  get isLongMode(): boolean {
    return (this.efer & Efer.LMA) !== 0;
  }

  get is64Bit(): boolean {
    return this.isLongMode && (this.attributes(Seg.CS) & Attribute.Long) !== 0;
  }

  get linearAddressBits(): number {
    return this.cr4 & Cr4.LA57 ? LINEAR_ADDRESS_BITS : 48;
  }

  isCanonical(address: bigint): boolean {
    return BigInt.asIntN(this.linearAddressBits, address) === BigInt.asIntN(64, address);
  }

  selector(register: Seg): number {
    return this.word(segmentAt(register, SegmentField.Selector));
  }

  segment(register: Seg): Segment {
    return {
      selector: this.selector(register),
      base: this.base(register),
      limit: this.word(segmentAt(register, SegmentField.Limit)) >>> 0,
      attributes: this.attributes(register),
    };
  }

  setSegment(register: Seg, segment: Segment): void {
    const { selector, base, limit, attributes } = segment;
    this.setWord(segmentAt(register, SegmentField.Selector), selector);
    this.setWord(segmentAt(register, SegmentField.Limit), limit);
    this.setWord(segmentAt(register, SegmentField.Attributes), attributes);
    this.setBase(register, base);

    const { lowest, end } = boundsOf(segment);
    const isCode = (attributes & Attribute.Code) !== 0;
    const permitted = (attributes & Attribute.Writable) !== 0;
    this.setBound(register, SegmentField.Lowest, lowest);
    this.setBound(register, SegmentField.ReadEnd, !isCode || permitted ? end : 0);
    this.setBound(register, SegmentField.WriteEnd, (!isCode && permitted) || !this.usesDescriptors ? end : 0);
  }

  base(register: Seg): bigint {
    return this.view.getBigUint64(segmentAt(register, SegmentField.Base), true);
  }

  setBase(register: Seg, base: bigint): void {
    this.view.setBigUint64(segmentAt(register, SegmentField.Base), base, true);
  }

  /** See `ModeBit`. */
  get mode(): number {
    return this.word(At.mode);
  }

  /** Derives the mode from the registers. The run loop calls this after anything that may have changed it. */
  updateMode(): void {
    const { cpl, is64Bit } = this;
    let mode = cpl | (this.usesDescriptors ? ModeBit.Descriptors : 0);
    if (cpl === 3 && this.cr0 & Cr0.AM && this.controlFlags & Flag.AC) mode |= ModeBit.ChecksAlignment;
    if (is64Bit) {
      mode |= ModeBit.Code64 | ModeBit.Flat;
    } else {
      if (this.attributes(Seg.CS) & Attribute.Big) mode |= ModeBit.Code32;
      if (this.attributes(Seg.SS) & Attribute.Big) mode |= ModeBit.Stack32;
      if (this.isFlat(Seg.DS) && this.isFlat(Seg.ES) && this.isFlat(Seg.SS)) mode |= ModeBit.Flat;
    }
    this.setWord(At.mode, mode);
    this.setWord(At.mode + 4, is64Bit ? -1 : this.word(segmentAt(Seg.CS, SegmentField.Limit)));
    this.setWord(At.fetchTable, cacheTable(Access.Execute, cpl === 3));
    this.setWord(At.codeBase, is64Bit ? 0 : this.word(segmentAt(Seg.CS, SegmentField.Base)));
  }

  /** All that a program can see of it, as words at their offsets in `At` and then CR2, to compare. */
  words(): Int32Array {
    const words = new Int32Array(STATE_END / 4 + 1);
    const bytes = new Uint8Array(words.buffer);
    bytes.set(bytesOf(this.view));
    bytes.fill(0, At.flagsOperation, At.mode).fill(0, At.sliceStart, At.timeStampOffset);
    words[At.controlFlags / 4] = this.rflags;
    words[STATE_END / 4] = Number(BigInt.asIntN(32, this.cr2));
    return words;
  }

  /** Of the general registers and RIP. */
  hash(): number {
    let hash = 0;
    for (let offset = At.registers; offset < At.rip + 8; offset += 4)
      hash = Math.imul(hash ^ this.word(offset), 0x1000193);
    return hash;
  }

  /** For a snapshot. A state that is live can be given only to one that is live. */
  get contents(): { bytes: Uint8Array; cr2: bigint } {
    return { bytes: bytesOf(this.view).slice(), cr2: this.cr2 };
  }
  set contents({ bytes, cr2 }) {
    bytesOf(this.view).set(bytes);
    this.cr2 = cr2;
  }

  /** Returns a function that puts it all back as it is now. */
  save(): () => void {
    const { cr2, rflags } = this;
    const saved = bytesOf(this.view).slice();
    return () => {
      bytesOf(this.view).set(saved);
      Object.assign(this, { cr2, rflags });
    };
  }

  /** Returns a function that puts the x87 and SSE registers back as they are now. */
  saveFloatingPoint(): () => void {
    const saved = bytesOf(this.view).slice(At.xmm);
    return () => bytesOf(this.view).set(saved, At.xmm);
  }

  /** A 32-bit field of `At`. */
  word(offset: number): number {
    return this.view.getInt32(offset, true);
  }

  setWord(offset: number, value: number): void {
    this.view.setInt32(offset, value, true);
  }

  attributes(register: Seg): number {
    return this.word(segmentAt(register, SegmentField.Attributes));
  }

  /** A bound is at most 4 GiB. */
  private setBound(register: Seg, field: SegmentField, bound: number): void {
    this.setWord(segmentAt(register, field), bound);
    this.setWord(segmentAt(register, field) + 4, Number(bound === FOUR_GIB));
  }

  private isFlat(register: Seg): boolean {
    const half = (field: SegmentField, upper: number) => this.word(segmentAt(register, field) + 4 * upper);
    const start = half(SegmentField.Base, 0) | half(SegmentField.Lowest, 0) | half(SegmentField.Lowest, 1);
    return start === 0 && half(SegmentField.WriteEnd, 1) === 1;
  }
}

/** The offsets that a segment covers: from `lowest` to just below `end`. */
export function boundsOf({ limit, attributes }: Segment): { lowest: number; end: number } {
  if (!(attributes & Attribute.Present)) return { lowest: 0, end: 0 };
  if ((attributes & (Attribute.Code | Attribute.ExpandDown)) !== Attribute.ExpandDown)
    return { lowest: 0, end: limit + 1 };
  return { lowest: limit + 1, end: attributes & Attribute.Big ? FOUR_GIB : 0x10000 };
}

function bytesOf(view: DataView): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset, STATE_END);
}
