import { FlowControl, Register } from 'iced-x86';
import { Decoder, type Instruction, MAX_INSTRUCTION_LENGTH, type OperandReference } from '../x86/decoding/decoder';
import type { AddressSpace } from './address-space';

/** A function's frame before one of its instructions. Each is a distance below the return address, if it is known. */
export interface FrameLayout {
  readonly stackPointer?: number;
  readonly framePointer?: number;
  /** Where the caller's frame pointer lies. Nothing while it is still in its register. */
  readonly savedFramePointer?: number;
}

export interface FunctionLayout {
  /** By the address of each instruction that the start leads to, also in a function that it jumps to. */
  readonly at: ReadonlyMap<bigint, FrameLayout>;
  /** The same by the address of each one's end, which after a call that never returns is the start of another path. */
  readonly endingAt: ReadonlyMap<bigint, FrameLayout>;
  /** At the deepest jump through a table, and so in the cases that it leads to. */
  readonly inSwitch?: FrameLayout;
}

const MAX_INSTRUCTIONS = 20_000;
/** The direct call first, so that its last bytes are not taken for a shorter one. */
const CALL_LENGTHS = [5, 2, 3, 6, 7, 4, 8];
const STACK_POINTERS = [Register.RSP, Register.ESP];
const FRAME_POINTERS = [Register.RBP, Register.EBP];
const ONLY_READ = ['Push', 'Cmp', 'Test', 'Bt', 'Call', 'Jmp'];
const DEAD_ENDS = [FlowControl.Return, FlowControl.Exception];

/**
 * Follows a function's branches from its start, and notes what each path does to the stack. This gives what call frame
 * information would, which most kernels' linker scripts discard.
 */
export function analyseFunction(
  space: AddressSpace,
  bits: number,
  start: bigint,
  endOf: (start: bigint) => bigint | undefined,
): FunctionLayout {
  const follow = (from: bigint, returns = (_callee: bigint) => true) =>
    followBranches(space, bits, from, endOf(from), returns);
  const layout = follow(start);
  if (!layout.isAtOdds) return layout;
  // What follows a call that never returns belongs to another path. Only now is it worth reading the callees.
  const known = new Map<bigint, boolean>();
  return follow(start, (callee) => {
    const mayReturn = known.get(callee) ?? follow(callee).mayReturn;
    known.set(callee, mayReturn);
    return mayReturn;
  });
}

/** Whether a RET can be reached from a function's start, or that cannot be told. */
export function mayReturn(space: AddressSpace, bits: number, { start, end }: { start: bigint; end: bigint }): boolean {
  return followBranches(space, bits, start, end, () => true).mayReturn;
}

function followBranches(
  space: AddressSpace,
  bits: number,
  start: bigint,
  end: bigint | undefined,
  returns: (callee: bigint) => boolean,
): FunctionLayout & { isAtOdds: boolean; mayReturn: boolean } {
  const [at, endingAt] = [new Map<bigint, FrameLayout>(), new Map<bigint, FrameLayout>()];
  let inSwitch: FrameLayout | undefined;
  let [isAtOdds, mayReturn] = [false, false];
  const certain: [bigint, FrameLayout][] = [[start, { stackPointer: 0 }]];
  const afterCalls: typeof certain = [];
  for (let next; at.size < MAX_INSTRUCTIONS && (next = certain.pop() ?? afterCalls.shift());) {
    const [address, layout] = next;
    if (at.has(address)) {
      isAtOdds ||= at.get(address)?.stackPointer !== layout.stackPointer;
      continue;
    }
    at.set(address, layout);
    const instruction = decodeAt(space, bits, address);
    if (!instruction) continue;
    const { form, target, next: following } = instruction;
    endingAt.set(following, layout);
    const goesOn = following !== end;
    mayReturn ||= form.flow === FlowControl.Return || form.flow === FlowControl.IndirectBranch;
    if (DEAD_ENDS.includes(form.flow)) continue;
    if (isCall(instruction)) {
      if (goesOn && (target === undefined || returns(target))) afterCalls.push([following, layout]);
    } else if (form.flow === FlowControl.IndirectBranch) {
      if ((layout.stackPointer ?? Infinity) >= (inSwitch?.stackPointer ?? 0)) inSwitch = layout;
    } else {
      if (target !== undefined) certain.push([target, layout]);
      if (goesOn && form.flow !== FlowControl.UnconditionalBranch)
        certain.push([following, after(instruction, layout, bits / 8)]);
    }
  }
  return { at, endingAt, inSwitch, isAtOdds, mayReturn: mayReturn || at.size >= MAX_INSTRUCTIONS };
}

export function decodeAt(space: AddressSpace, bits: number, address: bigint): Instruction | undefined {
  const bytes = space.read(address, MAX_INSTRUCTION_LENGTH);
  if (bytes.length === 0) return undefined;
  const decoder = new Decoder(space.cpu.model, bits, bytes, address, 0);
  try {
    return decoder.decode(0);
  } finally {
    decoder.free();
  }
}

function isCall({ form }: Instruction): boolean {
  return form.mnemonic === 'Call';
}

/** The call that ends at an address, as one does at every return address. */
export function callBefore(space: AddressSpace, bits: number, address: bigint): Instruction | undefined {
  const starts = CALL_LENGTHS.map((length) => address - BigInt(length)).filter((start) => start >= 0n);
  return starts
    .map((start) => decodeAt(space, bits, start))
    .find((candidate) => candidate?.next === address && isCall(candidate));
}

/** Whether an instruction loads the stack pointer from elsewhere than its own frame. */
export function changesStacks({ form: { mnemonic }, operands }: Instruction): boolean {
  const loads = mnemonic === 'Xchg' ? operands : mnemonic === 'Mov' ? operands.slice(0, 1) : [];
  return loads.some((operand) => isOneOf(operand, STACK_POINTERS)) && !isOneOf(operands.at(1), FRAME_POINTERS);
}

/** The bytes that an instruction puts on the stack, as far as it alone tells. */
export function growthOf(instruction: Instruction): number {
  return after(instruction, { stackPointer: 0 }, 0).stackPointer ?? 0;
}

function after(
  { form: { mnemonic }, operands, stackChange }: Instruction,
  layout: FrameLayout,
  word: number,
): FrameLayout {
  const [target, source] = [operands.at(0), operands.at(1)];
  const stackPointer = plus(layout.stackPointer, -stackChange);
  if (mnemonic === 'Leave') return { stackPointer: plus(layout.framePointer, -word) };
  if (isOneOf(target, FRAME_POINTERS)) {
    if (mnemonic === 'Push')
      return { ...layout, stackPointer, savedFramePointer: layout.savedFramePointer ?? stackPointer };
    if (mnemonic === 'Pop') return { stackPointer };
    const makesFrame = mnemonic === 'Mov' && isOneOf(source, STACK_POINTERS);
    if (!ONLY_READ.includes(mnemonic)) return { ...layout, framePointer: makesFrame ? stackPointer : undefined };
  }
  if (!isOneOf(target, STACK_POINTERS) || ONLY_READ.includes(mnemonic)) return { ...layout, stackPointer };
  return { ...layout, stackPointer: assignedStackPointer(mnemonic, source, layout) };
}

function assignedStackPointer(
  mnemonic: string,
  source: OperandReference | undefined,
  layout: FrameLayout,
): number | undefined {
  if (source?.kind === 'immediate' && (mnemonic === 'Sub' || mnemonic === 'Add')) {
    const amount = Number(BigInt.asIntN(source.bits, source.value));
    return plus(layout.stackPointer, mnemonic === 'Sub' ? amount : -amount);
  }
  if (mnemonic === 'Lea' && source?.kind === 'memory' && FRAME_POINTERS.includes(source.base) && !source.index) {
    return plus(layout.framePointer, -Number(BigInt.asIntN(32, source.displacement)));
  }
  return mnemonic === 'Mov' && isOneOf(source, FRAME_POINTERS) ? layout.framePointer : undefined;
}

function isOneOf(operand: OperandReference | undefined, registers: Register[]): boolean {
  return operand?.kind === 'register' && registers.includes(operand.register);
}

function plus(distance: number | undefined, change: number): number | undefined {
  return distance === undefined ? undefined : distance + change;
}
