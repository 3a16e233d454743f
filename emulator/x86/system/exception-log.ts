import { Attribute, Reg, Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import type { Fault } from '../fault';
import { joinHalves } from '../paging/access';
import type { State } from '../state';
import { At } from '../state-layout';
import type { Interrupt } from './interrupts';

/** What a processor was doing at one moment. */
export interface CpuContext {
  /** The linear address of the next instruction. */
  readonly address: bigint;
  /** By `Reg`. */
  readonly registers: BigUint64Array;
  readonly rflags: number;
  readonly cr3: number;
  readonly cpl: number;
  readonly bits: 16 | 32 | 64;
  /** The linear addresses of a late near RET and of its target. One that led to no code is never left out. */
  readonly lastReturn: { readonly from: bigint; readonly to: bigint };
}

/** An entry into the handler of one of the vectors that the architecture keeps for exceptions. */
export interface Exception {
  readonly vector: number;
  /** The first, and those that came of delivering it. None for INT n, or for a device's interrupt. */
  readonly faults: readonly Fault[];
  readonly isSoftware: boolean;
  readonly interrupted: CpuContext;
  /** Where the return address was pushed. */
  readonly frame: bigint;
  readonly returnAddress: bigint;
  readonly time: number;
  /** How many instructions the machine had run, with one that has faulted. */
  readonly position: number;
  /** How often in a row the same instruction raised it before. */
  readonly repeats: number;
  /** The outermost exception in whose handler it arose. */
  readonly within: Exception | undefined;
}

export const EXCEPTION_VECTORS = 32;
/** A stack pointer further below an exception's frame than this is taken to be on another stack. */
const MAX_HANDLER_STACK = 0x4000n;
/** A handler that drops an error code which was never pushed ends up this far above its frame. */
const ERROR_CODE_SIZE = 8n;
const REGISTERS = 16;
const CONTEXTS_IN_A_SLAB = 64;

/** Remembers the exception that a processor is handling, so that a diagnosis can start from it. */
export class ExceptionLog {
  /** The last that no IRET has returned from. Its handler may have left in another way: see `mayBeHandling`. */
  open: Exception | undefined;
  last: Exception | undefined;
  /** Whether an IRET has ever returned from one. */
  hasReturned = false;

  constructor(private readonly cpu: Cpu) {}

  /** What `enter` needs from before the processor moves to the handler. Nothing for a vector that is no exception's. */
  contextFor(vector: number): CpuContext | undefined {
    return vector < EXCEPTION_VECTORS && vector !== Vector.Nmi ? contextOf(this.cpu.state) : undefined;
  }

  /** The handler's return address lies at `frame`. */
  enter(
    { vector, faults = [], isSoftware }: Interrupt,
    interrupted: CpuContext,
    frame: bigint,
    returnAddress: bigint,
  ): void {
    const { open, last } = this;
    this.cpu.state.view.setBigUint64(At.exceptionFrame, frame, true);
    const isRepeat =
      last?.interrupted.address === interrupted.address && last.faults.at(0)?.address === faults.at(0)?.address;
    this.open = this.last = {
      vector,
      faults,
      isSoftware,
      interrupted,
      frame,
      returnAddress,
      time: this.cpu.board.clock.now,
      position: this.cpu.position,
      repeats: isRepeat ? last.repeats + 1 : 0,
      within: open && mayBeHandling(open, interrupted) ? (open.within ?? open) : undefined,
    };
  }

  /** At an IRET, with the halves of its stack pointer. */
  leave(low: number, high: number): void {
    if (!this.open) return;
    if (this.open.frame === joinHalves(low, high)) [this.open, this.hasReturned] = [this.open.within, true];
    this.cpu.state.view.setBigUint64(At.exceptionFrame, this.open?.frame ?? 0n, true);
  }
}

/** Whether code runs on the stack of an exception's handler, below its frame. */
export function mayBeHandling({ frame }: Exception, { registers, cpl }: CpuContext): boolean {
  const depth = frame - registers[Reg.RSP];
  return cpl < 3 && depth >= -ERROR_CODE_SIZE && depth < MAX_HANDLER_STACK;
}

export function contextOf(state: State): CpuContext {
  const { view, codeAddress: address, rflags, cr3, cpl } = state;
  const registers = roomForRegisters();
  for (let index = 0; index < REGISTERS; index++) registers[index] = view.getBigUint64(At.registers + 8 * index, true);
  const bits = state.is64Bit ? 64 : state.segment(Seg.CS).attributes & Attribute.Big ? 32 : 16;
  const linear = (at: number) => BigInt.asUintN(64, view.getBigUint64(at, true) + address - state.rip);
  const lastReturn = { from: linear(At.returnedFrom), to: linear(At.returnedTo) };
  return { address, registers, rflags, cr3, cpl, bits, lastReturn };
}

const slab = { buffer: new ArrayBuffer(0), used: 0 };

/** A buffer of their own would cost more than all the rest of a page fault. */
function roomForRegisters(): BigUint64Array {
  const size = REGISTERS * BigUint64Array.BYTES_PER_ELEMENT;
  if (slab.used === slab.buffer.byteLength) [slab.buffer, slab.used] = [new ArrayBuffer(CONTEXTS_IN_A_SLAB * size), 0];
  slab.used += size;
  return new BigUint64Array(slab.buffer, slab.used - size, REGISTERS);
}
