import type { Pc } from '../../../boards/pc';
import { type Place, placeAt } from '../../../core/finding';
import { MIB, PAGE_SIZE } from '../../../core/layout';
import { AddressSpace } from '../../../inspect/address-space';
import type { KernelSymbols } from '../../../inspect/kernel/kernel-symbols';
import { variableAt } from '../../../inspect/kernel/variables';
import { Reg } from '../../../x86/architecture';
import type { Cpu } from '../../../x86/cpu';
import type { Instruction } from '../../../x86/decoding/decoder';
import type { Kernels } from '../../../inspect/kernel/kernels';
import {
  GRANULE,
  lengthen,
  paint,
  SHADOW,
  type Short,
  shorten,
  Stamp,
  STAMPS,
  type Touch,
  Trip,
  Word,
} from '../planes';
import type { Allocator } from './allocators';
import { type Block, Blocks } from './blocks';
import { type Call, type CallListener, Calls, parameterOf } from './calls';
import { Marker, markerOf } from './markers';
import { Misuse } from './misuse';

/** How far beside a block an access is taken for its overrun. */
const GUARDED = { before: 8, after: 32 };
const LARGEST_BLOCK = 256 * MIB;
/** Whether a call clears a smaller block is seen from its writes. A larger one counts as cleared if it ends in zeros. */
const LARGEST_HEARD = 512;
const MOST_WRITES = 4 * LARGEST_HEARD;

/** What a call has asked for. */
interface Request {
  readonly size: number;
  readonly old?: Block;
  /** Whether the block that it gives counts as never written, unless the heap turns out to clear its blocks. */
  readonly isFresh: boolean;
  /** The addresses that it has written, each with its end. */
  readonly writes?: [Short, Short][];
}

/** Keeps the blocks of a kernel's heap, with guards beside the live ones and on the freed ones. */
export class Heap implements CallListener {
  private readonly blocks = new Blocks();
  private readonly calls: Calls;
  private readonly misuse: Misuse;
  private readonly requests = new WeakMap<Call, Request>();
  private listening: Request['writes'];
  private clearsBlocks = false;

  constructor(
    private readonly pc: Pc,
    private readonly kernels: Kernels,
    own: readonly Allocator[],
  ) {
    this.calls = new Calls(pc, kernels, own, this);
    this.misuse = new Misuse(pc, kernels, own);
  }

  watches(instruction: Instruction): boolean {
    return this.calls.watches(instruction.ip) || markerOf(instruction) !== undefined;
  }

  instruction(cpu: Cpu, instruction: Instruction): void {
    this.calls.reach(cpu, instruction.ip);
    const marker = markerOf(instruction);
    if (marker && cpu.state.cpl < 3) this.mark(cpu, marker);
  }

  isAllocating(cpu: Cpu): boolean {
    return this.calls.isInside(cpu);
  }

  access(touch: Touch): void {
    const { cpu, address, host, size, kind } = touch;
    const { view } = this.pc.memory;
    if (kind !== Trip.Read && this.listening && this.listening.push([address, address + size]) > MOST_WRITES)
      this.listen();
    for (let offset = -(host % GRANULE); offset < size; offset += GRANULE) {
      if (view.getInt32(STAMPS + host + offset, true) !== Stamp.Guard) continue;
      if (this.isAllocating(cpu)) return;
      let isStale = true;
      for (let at = offset; at < offset + GRANULE; at++) {
        const block = this.blocks.forbidding(address + at);
        if (block && at >= 0 && at < size) return this.misuse.access(touch, block, address + at);
        isStale &&= !block;
      }
      if (isStale) view.setInt32(STAMPS + host + offset, 0, true);
    }
  }

  enter(cpu: Cpu, call: Call): void {
    const { allocator, symbols } = call;
    if (!allocator) return;
    const { pointer, factors, unit = 0, name } = allocator;
    const parameter = (index: number) => parameterOf(cpu, symbols, index);
    // A parameter of 32 bits leaves the rest of its register open.
    const size = factors.reduce((product, index) => product * Number(BigInt.asUintN(32, parameter(index))), unit);
    const old =
      pointer === undefined ? undefined : this.free(cpu, shorten(parameter(pointer)), this.callerOf(cpu, call));
    const keepsContents = /zalloc|calloc|zeroed/.test(name) || (unit > 0 && pointer !== undefined);
    const isFresh = this.calls.canFree && !this.clearsBlocks && !keepsContents;
    const handled = old ? old.end - old.start : size;
    const writes = isFresh && handled > 0 && handled <= LARGEST_HEARD ? [] : undefined;
    this.requests.set(call, { size, old, isFresh, writes });
    this.listen(writes);
  }

  leave(cpu: Cpu, call: Call): void {
    const result = shorten(BigInt.asUintN(cpu.state.is64Bit ? 64 : 32, cpu.state.register(Reg.RAX)));
    const request = this.requests.get(call);
    if (!request) return this.noteUnknownBlock(result);
    const { size, old, isFresh, writes } = request;
    const heard = writes === this.listening ? writes : undefined;
    this.listen();
    if (size > 0 && result === 0 && old)
      this.allocate(cpu, call.symbols, old.start, old.end - old.start, old.allocated);
    const block = result ? this.allocate(cpu, call.symbols, result, size, this.callerOf(cpu, call)) : undefined;
    const handled = block ?? old;
    if (!isFresh || !handled) return;
    const last = handled.end - 1;
    const endsInZero = new AddressSpace(cpu).word(lengthen(last), 1) === 0n;
    this.clearsBlocks ||= endsInZero && (heard ?? []).some(([from, to]) => from <= last && last < to);
    const mayBeCleared = this.clearsBlocks || (endsInZero && !heard);
    if (block && !mayBeCleared) paint(cpu, SHADOW, block.start, block.end, 0xff);
  }

  releasePages(): void {
    this.blocks.forgetFreed();
  }

  private mark(cpu: Cpu, marker: Marker): void {
    const [start, size] = [Reg.RAX, Reg.RCX].map((register) => shorten(cpu.state.register(register)));
    const end = start + Math.min(size, LARGEST_BLOCK);
    if (marker === Marker.Written) return paint(cpu, SHADOW, start, end, 0);
    if (start === 0 || this.calls.isInside(cpu, ({ allocator }) => allocator !== undefined)) return;
    const symbols = this.kernels.running(cpu)?.symbols;
    const place = { ...this.kernels.placeOf(cpu, symbols), outward: 1 };
    if (marker === Marker.Freed) this.free(cpu, start, place);
    else if (this.allocate(cpu, symbols, start, size, place)) paint(cpu, SHADOW, start, end, 0xff);
  }

  /** Rust's callers lie beyond its library. */
  private callerOf(cpu: Cpu, { allocator, symbols, returnAddress }: Call): Place {
    if (!allocator?.name.startsWith('__rust')) return placeAt(returnAddress, 'calling');
    const { calls } = this.kernels.placeOf(cpu, symbols);
    return {
      calls: [{ address: returnAddress, kind: 'calling' }, ...calls.slice(calls[0].address === returnAddress ? 1 : 2)],
    };
  }

  private listen(writes?: Request['writes']): void {
    this.listening = writes;
    this.pc.memory.view.setInt32(Word.hearsWrites, Number(writes !== undefined), true);
  }

  private allocate(cpu: Cpu, symbols: KernelSymbols | undefined, start: Short, size: number, allocated: Place) {
    if (size === 0 || size > LARGEST_BLOCK) return void this.blocks.addUnchecked(start, size);
    const end = start + size;
    // What lies in another page or another variable may be anybody's.
    const variable = variableAt(symbols, lengthen(start));
    const [low, high] = variable ? [shorten(variable.start), shorten(variable.end)] : [0, Infinity];
    const floor = Math.max(start - GUARDED.before, roundDown(start, PAGE_SIZE), low);
    const ceiling = Math.min(end + GUARDED.after, roundUp(end, PAGE_SIZE), high);
    const block = { start, end, floor, ceiling, allocated };
    this.blocks.add(block);
    const [previous, next] = this.blocks.roomAround(block);
    paint(cpu, STAMPS, roundUp(start, GRANULE), roundDown(end, GRANULE), 0);
    guard(cpu, Math.max(floor, previous), start);
    guard(cpu, end, Math.min(ceiling, next));
    return block;
  }

  /** A large block may have pages of its own, which go back to another allocator. */
  private free(cpu: Cpu, start: Short, freed: Place): Block | undefined {
    if (this.blocks.removeUnchecked(start)) return undefined;
    const block = this.blocks.holding(start);
    if (block?.start !== start) return undefined;
    if (block.freed) return void this.misuse.secondFree(cpu, block, freed);
    block.freed = freed;
    if (block.end - start >= PAGE_SIZE) this.blocks.remove(block);
    else guard(cpu, start, block.end);
    return block;
  }

  /** What a function with unknown parameters returns may be a block of any size. */
  private noteUnknownBlock(address: Short): void {
    const block = this.blocks.forbidding(address);
    if (!block) return;
    this.blocks.remove(block);
    this.blocks.forgetFreed();
  }
}

function guard(cpu: Cpu, from: Short, to: Short): void {
  if (from < to) paint(cpu, STAMPS, roundDown(from, GRANULE), roundUp(to, GRANULE), 0xff);
}

const roundDown = (address: Short, unit: number) => address - (address % unit);
const roundUp = (address: Short, unit: number) => roundDown(address + unit - 1, unit);
