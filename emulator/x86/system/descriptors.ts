import { Access, Attribute, DPL_SHIFT, Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { selectorFault } from '../fault';
import { Privilege } from '../paging/access';
import type { Segment } from '../state';

/** The type of a descriptor that is neither code nor data (SDM volume 3, table 3-2). */
export enum SystemType {
  Tss16 = 1,
  Ldt = 2,
  BusyTss16 = 3,
  CallGate16 = 4,
  TaskGate = 5,
  InterruptGate16 = 6,
  TrapGate16 = 7,
  Tss = 9,
  BusyTss = 11,
  CallGate = 12,
  InterruptGate = 14,
  TrapGate = 15,
  /** Single bits of the above. */
  Busy = 2,
  Wide = 8,
}

export const RPL_MASK = 3;
export const IN_LDT = 4;
const ATTRIBUTES_BYTE = 5n;

export function isNull(selector: number): boolean {
  return (selector & ~RPL_MASK) === 0;
}

export function nullSegment(selector: number): Segment {
  return { selector, base: 0n, limit: 0, attributes: 0 };
}

/** The 4 GiB segments that SYSENTER and SYSEXIT load without looking at the GDT. */
export function flatSegment(selector: number, attributes: number, dpl: number): Segment {
  return { selector, base: 0n, limit: 0xffff_ffff, attributes: attributes | Attribute.Granular | (dpl << DPL_SHIFT) };
}

/** An entry of the GDT, the LDT or the IDT, seen as a segment or as a gate. */
export class Descriptor {
  readonly attributes: number;
  private readonly low: number;
  private readonly high: number;
  /** Bits 32 to 63 of the base or offset, where long mode doubles a descriptor's size. */
  private upper = 0n;

  constructor(
    private readonly cpu: Cpu,
    readonly selector: number,
    private readonly address: bigint,
  ) {
    const at = cpu.mmu.locateAddress(address, 8, Access.Read, Privilege.Implicit);
    this.low = cpu.engine.view.getUint32(at, true);
    this.high = cpu.engine.view.getUint32(at + 4, true);
    this.attributes = (this.high >>> 8) & 0xf0ff;
  }

  /** Nothing if the selector lies beyond its table. */
  static find(cpu: Cpu, selector: number, size = 8): Descriptor | undefined {
    const table = selector & IN_LDT ? cpu.state.segment(Seg.LDTR) : cpu.state.gdtr;
    const offset = selector & ~7;
    return offset + size - 1 > table.limit ? undefined : new Descriptor(cpu, selector, table.base + BigInt(offset));
  }

  /** Raises `vector` for a null selector and one beyond its table. */
  static read(cpu: Cpu, selector: number, vector = Vector.GeneralProtection, size = 8): Descriptor {
    if (isNull(selector)) throw selectorFault(vector, selector, 'is null');
    const descriptor = Descriptor.find(cpu, selector, size);
    if (descriptor) return descriptor;
    throw selectorFault(vector, selector, `lies beyond the limit of the ${selector & IN_LDT ? 'LDT' : 'GDT'}`);
  }

  get rpl(): number {
    return this.selector & RPL_MASK;
  }
  get dpl(): number {
    return (this.attributes >> DPL_SHIFT) & 3;
  }
  get isPresent(): boolean {
    return this.has(Attribute.Present);
  }
  get isCode(): boolean {
    return this.has(Attribute.CodeOrData | Attribute.Code);
  }
  get isData(): boolean {
    return this.has(Attribute.CodeOrData) && !this.isCode;
  }
  get isConforming(): boolean {
    return this.isCode && this.has(Attribute.Conforming);
  }
  get isReadable(): boolean {
    return this.isData || (this.isCode && this.has(Attribute.Readable));
  }
  get isWritable(): boolean {
    return this.isData && this.has(Attribute.Writable);
  }
  get is64BitCode(): boolean {
    return this.isCode && this.cpu.state.isLongMode && this.has(Attribute.Long) && !this.has(Attribute.Big);
  }

  /** Above 15 for code and data. */
  get systemType(): SystemType {
    return this.attributes & 0x1f;
  }

  get base(): bigint {
    return this.upper | BigInt(((this.low >>> 16) | ((this.high & 0xff) << 16) | (this.high & 0xff00_0000)) >>> 0);
  }

  get limit(): number {
    const limit = (this.low & 0xffff) | (this.high & 0xf_0000);
    return this.has(Attribute.Granular) ? limit * 4096 + 4095 : limit;
  }

  /** What LAR returns. */
  get accessRights(): number {
    return this.high & 0x00ff_ff00;
  }

  get gateSelector(): number {
    return this.low >>> 16;
  }
  get gateOffset(): bigint {
    const middle = this.systemType & SystemType.Wide ? this.high & 0xffff_0000 : 0;
    return this.upper | BigInt(((this.low & 0xffff) | middle) >>> 0);
  }
  /** The size of what a gate pushes, in bytes. */
  get gateSize(): number {
    return this.cpu.state.isLongMode ? 8 : this.systemType & SystemType.Wide ? 4 : 2;
  }
  get parameterCount(): number {
    return this.high & 0x1f;
  }
  get interruptStack(): number {
    return this.high & 7;
  }

  has(attributes: number): boolean {
    return (this.attributes & attributes) === attributes;
  }

  /** Whether the current privilege and the selector's allow a look at it. */
  get isVisible(): boolean {
    return this.isConforming || this.dpl >= Math.max(this.cpu.state.cpl, this.rpl);
  }

  refuse(problem: string, vector = Vector.GeneralProtection): never {
    throw selectorFault(vector, this.selector, problem);
  }

  requirePresent(vector = Vector.SegmentNotPresent): void {
    if (!this.isPresent) this.refuse('names a descriptor that is not present', vector);
  }

  /** In long mode, reads the second half of a system descriptor. */
  extend(): this {
    if (this.cpu.state.isLongMode) this.upper = this.cpu.mmu.read(this.address + 8n, 4, Privilege.Implicit) << 32n;
    return this;
  }

  /** Marks a code or data descriptor as accessed, and gives what a segment register then holds. */
  load(selector = this.selector): Segment {
    let { attributes } = this;
    if (this.has(Attribute.CodeOrData) && !this.has(Attribute.Accessed)) {
      attributes |= Attribute.Accessed;
      this.writeAttributes(attributes);
    }
    return { selector, base: this.base, limit: this.limit, attributes };
  }

  setBusy(isBusy: boolean): void {
    this.writeAttributes(isBusy ? this.attributes | SystemType.Busy : this.attributes & ~SystemType.Busy);
  }

  private writeAttributes(attributes: number): void {
    this.cpu.mmu.write(this.address + ATTRIBUTES_BYTE, 1, BigInt(attributes), Privilege.Implicit);
  }
}
