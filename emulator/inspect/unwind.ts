import type { CodeSite } from '../core/finding';
import { Reg } from '../x86/architecture';
import type { CpuContext } from '../x86/system/exception-log';
import type { Instruction } from '../x86/decoding/decoder';
import type { AddressSpace } from './address-space';
import { analyseFunction, callBefore, type FrameLayout, type FunctionLayout } from './frame-layout';

export interface StackFrame extends CodeSite {
  /** Neither call frame information nor the code vouches for it, or for a frame on the way to it. */
  readonly isGuess?: boolean;
}

export interface FunctionRange {
  readonly start: bigint;
  readonly end: bigint;
  /** False for a mere label, or a part split off a function: there the return address is not on top at the start. */
  readonly isCalled: boolean;
}

export type FunctionFinder = (address: bigint) => FunctionRange | undefined;

/** What call frame information says of the instruction that holds an address. */
export type LayoutFinder = (site: bigint) => FrameLayout | 'outermost' | undefined;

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

interface UnwindOptions {
  knownCode?: KnownCode;
  maxFrames?: number;
  declared?: LayoutFinder;
}

export const MAX_FRAMES = 20_000;
const SCANNED_WORDS = 512;
const MAX_FRAME_SIZE = 1n << 20n;

/** The calls that led to a moment, the innermost first. Every return address in it follows a call instruction. */
export function unwind(
  space: AddressSpace,
  context: CpuContext,
  first: StackFrame,
  functionAt: FunctionFinder,
  { knownCode = newKnownCode(), maxFrames = MAX_FRAMES, declared }: UnwindOptions = {},
): StackFrame[] {
  const { bits, registers } = context;
  if (bits === 16) return [first];
  const unwinder = new Unwinder(space, bits, functionAt, knownCode, declared);
  const [stackPointer, framePointer] = [Reg.RSP, Reg.RBP].map((name) => BigInt.asUintN(bits, registers[name]));
  const frames = [first];
  let position: Position = { frame: first, stackPointer, framePointer };
  let isGuess = false;
  for (let caller; frames.length < maxFrames && (caller = unwinder.callerOf(position)); position = caller) {
    const left = unwinder.leftBetween(position.frame, caller.frame);
    isGuess ||= !left || caller.frame.isGuess === true;
    for (const frame of [...(left ?? []), caller.frame]) frames.push(isGuess ? { ...frame, isGuess } : frame);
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

function layoutAt({ at, endingAt }: FunctionLayout, { address, kind }: StackFrame): FrameLayout | undefined {
  return (kind === 'calling' ? endingAt : at).get(address);
}

function guessed(position: Position | undefined): Position | undefined {
  return position && { ...position, frame: { ...position.frame, isGuess: true } };
}

class Unwinder {
  private readonly word: bigint;

  constructor(
    private readonly space: AddressSpace,
    private readonly bits: number,
    private readonly functionAt: FunctionFinder,
    private readonly known: KnownCode,
    private readonly declared?: LayoutFinder,
  ) {
    this.word = BigInt(bits / 8);
  }

  callerOf(position: Position): Position | undefined {
    const { frame, stackPointer } = position;
    const declared = this.declared?.(siteOf(frame));
    if (declared === 'outermost') return undefined;
    // The compiler does not know what inline assembly pushes, so the code still has a say.
    const caller = declared && this.byLayout(position, declared);
    if (caller) return caller;
    const range = this.functionAt(siteOf(frame));
    if (range?.isCalled) {
      const whole = this.layoutOf(range.start);
      const exact = layoutAt(whole, frame);
      const layout = exact ?? whole.inSwitch;
      if (layout && (layout.stackPointer ?? layout.framePointer) !== undefined) {
        const found = this.byLayout(position, layout);
        return exact || layout.framePointer !== undefined ? found : guessed(found);
      }
    }
    if (declared) return undefined;
    // After a call through a bad pointer, nothing has run.
    const top =
      frame.kind === 'running' && !range ? this.returnThrough(stackPointer, position.framePointer) : undefined;
    if (top && this.callBefore(top.frame.address)?.target === undefined)
      return this.space.maps(frame.address) ? guessed(top) : top;
    return this.byScan(position) ?? guessed(this.byFramePointer(position));
  }

  /** Nothing if the function that was called has no way to the callee. */
  leftBetween(callee: StackFrame, caller: StackFrame): StackFrame[] | undefined {
    const target = this.callBefore(caller.address)?.target;
    const [called, reached] = [target, siteOf(callee)].map((at) =>
      at === undefined ? undefined : this.functionAt(at),
    );
    if (!called?.isCalled || !reached?.isCalled || called.start === reached.start) return [];
    const { at, inSwitch } = this.layoutOf(called.start);
    return inSwitch || at.has(reached.start) ? [{ address: called.start, kind: 'left' }] : undefined;
  }

  private byLayout({ stackPointer, framePointer }: Position, layout: FrameLayout): Position | undefined {
    const through = (pointer: bigint, distance: number | undefined) => {
      if (distance === undefined) return undefined;
      const slot = pointer + BigInt(distance);
      if (slot < stackPointer) return undefined;
      const saved = layout.savedFramePointer;
      return this.returnThrough(slot, saved === undefined ? framePointer : this.read(slot - BigInt(saved)));
    };
    // A callee may pop its arguments, which misleads only the count of the stack pointer.
    return through(framePointer, layout.framePointer) ?? through(stackPointer, layout.stackPointer);
  }

  /** Stale return addresses abound. One counts only if the code it called leads here, with the frame that size. */
  private byScan(position: Position): Position | undefined {
    for (let index = 0n; index < SCANNED_WORDS; index++) {
      const slot = position.stackPointer + index * this.word;
      const value = this.read(slot);
      if (value === undefined) return undefined;
      const target = this.callBefore(value)?.target;
      const layout = target === undefined ? undefined : layoutAt(this.layoutOf(target), position.frame);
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
    if (!this.known.calls.has(address)) this.known.calls.set(address, callBefore(this.space, this.bits, address));
    return this.known.calls.get(address);
  }

  private layoutOf(start: bigint): FunctionLayout {
    const endOf = (address: bigint) => {
      const range = this.functionAt(address);
      return range?.isCalled ? range.end : undefined;
    };
    const layout = this.known.layouts.get(start) ?? analyseFunction(this.space, this.bits, start, endOf);
    this.known.layouts.set(start, layout);
    return layout;
  }

  private read(address: bigint): bigint | undefined {
    return this.space.word(address, this.bits / 8);
  }
}
