import { Attribute, Reg, Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { Fault } from '../fault';
import { Privilege } from '../paging/access';
import { boundsOf, type Segment } from '../state';

/** A place on a stack. It moves without touching SS or RSP, so that a fault half way leaves them as they were. */
export class StackCursor {
  private readonly bits: number;

  constructor(
    private readonly cpu: Cpu,
    private readonly segment: Segment,
    public pointer: bigint,
    private readonly cpl: number,
    is64Bit: boolean,
  ) {
    this.bits = is64Bit ? 64 : segment.attributes & Attribute.Big ? 32 : 16;
  }

  static current(cpu: Cpu): StackCursor {
    const { state } = cpu;
    return new StackCursor(cpu, state.segment(Seg.SS), state.register(Reg.RSP), state.cpl, state.is64Bit);
  }

  push(size: number, ...values: (bigint | number)[]): void {
    for (const value of values) {
      this.release(-size);
      this.cpu.mmu.write(this.top(size), size, BigInt(value), this.privilege, true);
    }
  }

  pop(size: number): bigint {
    const value = this.cpu.mmu.read(this.top(size), size, this.privilege, true);
    this.release(size);
    return value;
  }

  popSelector(size: number): number {
    return Number(this.pop(size) & 0xffffn);
  }

  release(bytes: number): void {
    this.pointer = BigInt.asUintN(this.bits, this.pointer + BigInt(bytes));
  }

  /** Makes this the processor's stack. */
  commit(): void {
    this.cpu.state.setSegment(Seg.SS, this.segment);
    this.commitPointer();
  }

  /** A 16-bit stack leaves the rest of RSP alone. */
  commitPointer(): void {
    this.cpu.state.setRegister(Reg.RSP, this.pointer, this.bits);
  }

  private get privilege(): Privilege {
    return this.cpl === 3 ? Privilege.User : Privilege.Supervisor;
  }

  private top(size: number): bigint {
    if (this.bits === 64) return this.pointer;
    const offset = BigInt.asUintN(this.bits, this.pointer);
    const { lowest, end } = boundsOf(this.segment);
    if (offset < lowest || Number(offset) + size > end) {
      throw new Fault(Vector.StackFault, 0, 'the access lies outside the stack segment');
    }
    return BigInt.asUintN(32, this.segment.base + offset);
  }
}
