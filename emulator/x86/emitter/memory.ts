import { Register } from 'iced-x86';
import { BOUNCE } from '../../core/layout';
import { I32, type I64, i64, loadI64, ZERO } from '../../wasm/values';
import { Access, Reg, Seg, Vector } from '../architecture';
import { isWrite } from '../paging/access';
import { segmentAt, SegmentField } from '../state-layout';
import { lookup, cacheTable } from '../paging/address-cache';
import type { Operand } from './context';
import type { MemoryReference } from '../decoding/decoder';
import type { Emitter } from './emitter';
import { fault, type Flow } from './flow';
import type { RegisterOperand } from './registers';
import { accessSite, Runtime, Site } from './runtime-interface';
import { WINDOWED_SIZE } from './stack-window';

const outsideSegment = fault(Vector.GeneralProtection, 'the segment is null, too short, or does not allow this access');
const outsideStack = fault(Vector.StackFault, 'the access lies outside the stack segment');
const misaligned = fault(Vector.AlignmentCheck, 'the operand is misaligned, and alignment checking is on');

/** More registers than this would make each rare path long. */
const MOST_DEFERRED = 4;

/** Guest memory, as instructions reach it: through segments, and then the address cache. */
export class Memory {
  /** Whether the current instruction loads a register through itself, as in `node = node->next`. */
  followsLink = false;
  /** Whether it may leave the state behind, and bring it up to date only where an access misses the address cache. */
  defersState = false;

  constructor(
    readonly emitter: Emitter,
    private readonly flow: Flow,
  ) {}

  /** `offset` must be a kept value. */
  at(segment: Seg, offset: I64, bits: number, addressBits: number): MemoryOperand {
    return new MemoryOperand(this, segment, offset, bits, addressBits);
  }

  referredToBy({ segment, base, index, scale, displacement, bits, addressBits }: MemoryReference): MemoryOperand {
    const { registers, code } = this.emitter;
    // The sum is truncated as a whole, so its terms need not be. XLAT's index is the exception.
    const term = (register: Register) => {
      const operand = registers.named(register);
      return operand.bits === 8 ? operand.peek() : registers.current(operand.register);
    };
    let offset = base ? term(base) : undefined;
    if (index >= Register.AL && index <= Register.R15) {
      const scaled = term(index).shl(Math.log2(scale));
      offset = offset?.add(scaled) ?? scaled;
    }
    if (!offset) offset = i64(displacement);
    else if (displacement !== 0n) offset = offset.add(BigInt.asIntN(addressBits, displacement));
    return this.at(segment, code.keep(offset.truncate(addressBits)), bits, addressBits);
  }

  /** The linear address of an offset, without a check. */
  linear(segment: Seg, offset: I64): I64 {
    if (this.isFlat(segment)) return offset;
    const address = offset.add(loadI64(64, ZERO, segmentAt(segment, SegmentField.Base)));
    return this.emitter.code.keep(this.emitter.mode.codeBits === 64 ? address : address.truncate(32));
  }

  /** Whether offsets in a segment are linear addresses that need no check. */
  isFlat(segment: Seg): boolean {
    const { flat, codeBits } = this.emitter.mode;
    return flat && segment < Seg.FS && (segment !== Seg.CS || codeBits === 64);
  }

  /** Raises any fault that an access would, and gives the host address at which to make it. */
  locate(segment: Seg, offset: I64, size: number, access: Access): I32 {
    const { hooks } = this.emitter;
    if (!hooks || access === Access.Execute) return this.find(segment, offset, size, access);
    const checked = hooks.steer(offset, 'address');
    return hooks.access(this.find(segment, checked, size, access), this.linear(segment, checked), size, access);
  }

  /** Completes a write to the host address that `locate` gave. It cannot fault. */
  commit(host: I32): void {
    const { emitter } = this;
    if (emitter.givesUp) return;
    emitter.code.rarely(host.eq(BOUNCE), () => {
      emitter.run(Runtime.commit);
      emitter.hooks?.bounce();
    });
  }

  private find(segment: Seg, offset: I64, size: number, access: Access): I32 {
    const { emitter, flow } = this;
    const { mode, registers, window } = emitter;
    if (!this.defersState) emitter.sync();
    else if (registers.dirtyCount > MOST_DEFERRED) registers.commit();
    if (mode.codeBits !== 64 && !this.isFlat(segment) && access !== Access.Execute) {
      const bound = (field: SegmentField) => loadI64(64, ZERO, segmentAt(segment, field));
      const end = bound(isWrite(access) ? SegmentField.WriteEnd : SegmentField.ReadEnd);
      const outside = offset.lt(bound(SegmentField.Lowest)).or(offset.add(size).gt(end));
      flow.raiseIf(outside, segment === Seg.SS ? outsideStack : outsideSegment);
    }
    const address = this.linear(segment, offset);
    if (mode.checksAlignment && access !== Access.Execute && (size === 2 || size === 4 || size === 8)) {
      flow.raiseIf(address.low().and(size - 1), misaligned);
    }
    const site = accessSite(access, size, segment === Seg.SS);
    if (window || emitter.canStop) return this.locateInSteps(address, size, access, site);
    const { hits, host } = this.lookUp(address, size, access);
    return hits.usually(host, emitter.call(I32, Runtime.locate, address, ...emitter.site(site)));
  }

  private lookUp(address: I64, size: number, access: Access) {
    const table = cacheTable(access, this.emitter.mode.cpl === 3);
    const entry = this.emitter.code.keep(lookup.entry(address));
    return {
      hits: lookup.hits(table, entry, address.add(size - 1)),
      host: lookup.host(table, entry, address),
      delta: lookup.delta(table, entry),
    };
  }

  /** Longer than the one expression that will do in most of a narrow region. */
  private locateInSteps(address: I64, size: number, access: Access, site: number): I32 {
    const { emitter } = this;
    const { code } = emitter;
    const window = site & Site.ON_STACK && size <= WINDOWED_SIZE ? emitter.window : undefined;
    const result = code.i32Temporary();
    const fromCache = ({ hits, host, delta } = this.lookUp(address, size, access)) => {
      const take = () => {
        code.set(result, host);
        if (isWrite(access)) window?.open(address, delta);
      };
      if (emitter.givesUp) {
        code.rarely(hits.isZero(), () => emitter.giveUp());
        return take();
      }
      code.usually(hits, take, () => {
        emitter.registers.store();
        emitter.flags.store();
        emitter.window?.shut();
        code.set(result, emitter.call(I32, Runtime.locate, address, ...emitter.site(site)));
        if (emitter.canStop) code.returnIf(result.isZero(), emitter.executed.add(emitter.position.index));
      });
    };
    if (window) {
      code.usually(window.holds(address), () => code.set(result, window.host(address)), fromCache);
    } else if (this.followsLink) {
      // Along a list each load waits for the last. The next node mostly has the last one's distance to its host address,
      // so that is used, and the cache's is only compared with it, which the host's processor need not wait for.
      const [delta, cached] = [code.i32Variable(), this.lookUp(address, size, access)];
      code.rarely(cached.hits.and(cached.delta.eq(delta)).isZero(), () => {
        fromCache(cached);
        code.set(delta, result.sub(address.low()));
      });
      return address.low().add(delta);
    } else {
      fromCache();
    }
    return result;
  }
}

/**
 * A write can fault, so an instruction makes it before it changes a register or a flag; or it calls `readForUpdate`
 * first, after which the write cannot.
 */
export class MemoryOperand implements Operand {
  private located?: I32;

  constructor(
    private readonly memory: Memory,
    readonly segment: Seg,
    /** The effective address. */
    readonly offset: I64,
    readonly bits: number,
    readonly addressBits: number,
  ) {}

  get linear(): I64 {
    return this.memory.linear(this.segment, this.offset);
  }

  /** Another operand, some bytes further on. */
  displaced(bytes: I64 | number, bits = this.bits): MemoryOperand {
    const offset = this.memory.emitter.code.keep(this.offset.add(bytes).truncate(this.addressBits));
    return this.memory.at(this.segment, offset, bits, this.addressBits);
  }

  read(): I64 {
    return this.memory.emitter.code.keep(loadI64(this.bits, this.locate(Access.Read)));
  }

  readForUpdate(): I64 {
    const { keep } = this.memory.emitter.code;
    this.located = keep(this.locate(Access.Update));
    return keep(loadI64(this.bits, this.located));
  }

  write(value: I64): void {
    this.writeWith((host) => this.memory.emitter.code.store(this.bits, host, 0, value));
  }

  /** For operands wider than a number: the host address of all the bytes. It holds until the next access. */
  locate(access: Access): I32 {
    return this.memory.locate(this.segment, this.offset, this.bits / 8, access);
  }

  /** Lets `store` write the operand's bytes at their host address. With Access.Update it may also read them. */
  writeWith(store: (host: I32) => void, access = Access.Write): void {
    const host = this.located ?? this.memory.emitter.code.keep(this.locate(access));
    store(host);
    this.memory.commit(host);
  }
}

/** The stack, whose pointer has the size that the mode gives it. */
export class Stack {
  readonly pointer: RegisterOperand;

  constructor(private readonly memory: Memory) {
    this.pointer = memory.emitter.registers.at(Reg.RSP, memory.emitter.mode.stackBits);
  }

  /** What lies some bytes above the top. */
  at(bytes: number, bits: number): MemoryOperand {
    return this.atAddress(this.pointer.peek().add(bytes), bits);
  }

  atAddress(offset: I64, bits: number): MemoryOperand {
    const { bits: addressBits } = this.pointer;
    return this.memory.at(Seg.SS, this.memory.emitter.code.keep(offset.truncate(addressBits)), bits, addressBits);
  }

  push(value: I64, bits: number): void {
    const top = this.at(-bits / 8, bits);
    top.write(value);
    this.pointer.write(top.offset);
  }

  release(bytes: number): void {
    this.pointer.write(this.pointer.peek().add(bytes));
  }
}
