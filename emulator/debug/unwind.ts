import { Reg } from '../cpu/architecture';
import type { Context } from '../cpu/system/exception-log';
import type { Instruction } from '../cpu/translator/decoder';
import type { AddressSpace } from './address-space';
import { analyseFunction, decodeAt, type FrameLayout, type FunctionLayout, isCall } from './frame-layout';

export interface StackFrame {
  readonly address: bigint;
  /**
   * `running`: the address is that of the instruction. `calling`: it follows the instruction, as a return address does.
   * `left`: it is the start of a function that was called and then jumped on, in a tail call.
   */
  readonly kind: 'running' | 'calling' | 'left';
}

export interface FunctionRange {
  readonly start: bigint;
  readonly end: bigint;
  /** False for a mere label, or a part split off a function: there the return address is not on top at the start. */
  readonly isCalled: boolean;
}

export type FunctionFinder = (address: bigint) => FunctionRange | undefined;

interface Position {
  readonly frame: StackFrame;
  readonly stackPointer: bigint;
  readonly framePointer: bigint;
}

/** What has been read of the code. One who unwinds often may keep it, as long as the code stays the same. */
export interface KnownCode {
  readonly layouts: Map<bigint, FunctionLayout>;
  readonly calls: Map<bigint, Instruction | undefined>;
}

export const MAX_FRAMES = 20_000;
const SCANNED_WORDS = 512;
const MAX_FRAME_SIZE = 1n << 20n;
/** The direct call first, so that its last bytes are not taken for a shorter one. */
const CALL_LENGTHS = [5, 2, 3, 6, 7, 4, 8];

/** The calls that led to a moment, the innermost first. Every return address in it follows a call instruction. */
export function unwind(
  space: AddressSpace,
  context: Context,
  first: StackFrame,
  functionAt: FunctionFinder,
  { knownCode = newKnownCode(), maxFrames = MAX_FRAMES } = {},
): StackFrame[] {
  const { bits, registers } = context;
  if (bits === 16) return [first];
  const unwinder = new Unwinder(space, bits, functionAt, knownCode);
  const [stackPointer, framePointer] = [Reg.RSP, Reg.RBP].map((name) => BigInt.asUintN(bits, registers[name]));
  const frames = [first];
  let position: Position = { frame: first, stackPointer, framePointer };
  for (let caller; frames.length < maxFrames && (caller = unwinder.callerOf(position)); position = caller) {
    frames.push(...unwinder.leftBetween(position.frame, caller.frame), caller.frame);
  }
  return frames;
}

export function newKnownCode(): KnownCode {
  return { layouts: new Map(), calls: new Map() };
}

/** An address inside the instruction that a frame is at. */
export function siteOf({ address, kind }: StackFrame): bigint {
  return kind === 'calling' ? address - 1n : address;
}

class Unwinder {
  private readonly word: bigint;

  constructor(
    private readonly space: AddressSpace,
    private readonly bits: number,
    private readonly functionAt: FunctionFinder,
    private readonly known: KnownCode,
  ) {
    this.word = BigInt(bits / 8);
  }

  callerOf(position: Position): Position | undefined {
    const { frame, stackPointer } = position;
    const range = this.functionAt(siteOf(frame));
    if (range?.isCalled) {
      const { at, inSwitch } = this.layoutOf(range.start);
      const layout = at.get(frame.address) ?? inSwitch;
      if (layout && (layout.stackPointer ?? layout.framePointer) !== undefined) return this.byLayout(position, layout);
    }
    // After a call through a bad pointer, nothing has run.
    const top =
      frame.kind === 'running' && !range ? this.returnThrough(stackPointer, position.framePointer) : undefined;
    if (top && this.callBefore(top.frame.address)?.target === undefined) return top;
    return this.byScan(position) ?? this.byFramePointer(position);
  }

  leftBetween(callee: StackFrame, caller: StackFrame): StackFrame[] {
    const target = this.callBefore(caller.address)?.target;
    const [called, reached] = [target, siteOf(callee)].map((at) =>
      at === undefined ? undefined : this.functionAt(at),
    );
    const hasLeft = called?.isCalled && reached?.isCalled && called.start !== reached.start;
    return hasLeft ? [{ address: called.start, kind: 'left' }] : [];
  }

  private byLayout({ stackPointer, framePointer }: Position, layout: FrameLayout): Position | undefined {
    const through = (pointer: bigint, distance: number | undefined) => {
      if (distance === undefined) return undefined;
      const slot = pointer + BigInt(distance);
      if (slot < stackPointer) return undefined;
      const saved = layout.savedFramePointer;
      return this.returnThrough(slot, saved === undefined ? framePointer : this.read(slot - BigInt(saved)));
    };
    return through(stackPointer, layout.stackPointer) ?? through(framePointer, layout.framePointer);
  }

  /** Stale return addresses abound. One counts only if the code it called leads here, with the frame that size. */
  private byScan(position: Position): Position | undefined {
    for (let index = 0n; index < SCANNED_WORDS; index++) {
      const slot = position.stackPointer + index * this.word;
      const value = this.read(slot);
      if (value === undefined) return undefined;
      const target = this.callBefore(value)?.target;
      const layout = target === undefined ? undefined : this.layoutOf(target).at.get(position.frame.address);
      const caller = layout && this.byLayout(position, layout);
      if (caller?.stackPointer === slot + this.word) return caller;
      if (slot === position.framePointer + this.word && this.callBefore(value)) return undefined;
    }
    return undefined;
  }

  private byFramePointer({ stackPointer, framePointer }: Position): Position | undefined {
    if (framePointer < stackPointer || framePointer - stackPointer > MAX_FRAME_SIZE) return undefined;
    return this.returnThrough(framePointer + this.word, this.read(framePointer));
  }

  private returnThrough(slot: bigint, framePointer = 0n): Position | undefined {
    const address = this.read(slot);
    if (address === undefined || !this.callBefore(address)) return undefined;
    return { frame: { address, kind: 'calling' }, stackPointer: slot + this.word, framePointer };
  }

  private callBefore(address: bigint): Instruction | undefined {
    if (!this.known.calls.has(address)) {
      const starts = CALL_LENGTHS.map((length) => address - BigInt(length)).filter((start) => start >= 0n);
      const candidates = starts.map((start) => decodeAt(this.space, this.bits, start));
      this.known.calls.set(
        address,
        candidates.find((candidate) => candidate?.next === address && isCall(candidate)),
      );
    }
    return this.known.calls.get(address);
  }

  private layoutOf(start: bigint): FunctionLayout {
    const range = this.functionAt(start);
    const layout =
      this.known.layouts.get(start) ??
      analyseFunction(this.space, this.bits, start, range?.isCalled ? range.end : undefined);
    this.known.layouts.set(start, layout);
    return layout;
  }

  private read(address: bigint): bigint | undefined {
    return this.space.word(address, this.bits / 8);
  }
}
