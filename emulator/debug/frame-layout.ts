import { FlowControl, Register } from 'iced-x86';
import { Decoder, type Instruction, MAX_INSTRUCTION_LENGTH, type OperandReference } from '../cpu/translator/decoder';
import type { AddressSpace } from './address-space';

/** A function's frame before one of its instructions. Each is a distance below the return address, if it is known. */
export interface FrameLayout {
  readonly stackPointer?: number;
  readonly framePointer?: number;
  /** Where the caller's frame pointer lies. Nothing while it is still in its register. */
  readonly savedFramePointer?: number;
}

export interface FunctionLayout {
  /** By address. After a call there is an entry even if the callee never returns. */
  readonly at: ReadonlyMap<bigint, FrameLayout>;
  /** At the deepest jump through a table, and so in the cases that it leads to. */
  readonly inSwitch?: FrameLayout;
}

const MAX_INSTRUCTIONS = 20_000;
const STACK_POINTERS = [Register.RSP, Register.ESP];
const FRAME_POINTERS = [Register.RBP, Register.EBP];
const ONLY_READ = ['Push', 'Cmp', 'Test', 'Bt', 'Call', 'Jmp'];
const DEAD_ENDS = [FlowControl.Return, FlowControl.Exception];

/**
 * Follows a function's branches from its start, and notes what each path does to the stack. This gives what call frame
 * information would, which most kernels' linker scripts discard.
 */
export function analyseFunction(space: AddressSpace, bits: number, start: bigint, end?: bigint): FunctionLayout {
  const at = new Map<bigint, FrameLayout>();
  let inSwitch: FrameLayout | undefined;
  const certain: [bigint, FrameLayout][] = [[start, { stackPointer: 0 }]];
  // What follows a call that never returns belongs to another path, which must get there first.
  const afterCalls: typeof certain = [];
  for (let next; at.size < MAX_INSTRUCTIONS && (next = certain.pop() ?? afterCalls.shift());) {
    const [address, layout] = next;
    if (at.has(address)) continue;
    at.set(address, layout);
    const instruction = address === end ? undefined : decodeAt(space, bits, address);
    if (!instruction || DEAD_ENDS.includes(instruction.form.flow)) continue;
    const { flow } = instruction.form;
    if (isCall(instruction)) {
      afterCalls.push([instruction.next, layout]);
    } else if (flow === FlowControl.IndirectBranch) {
      if ((layout.stackPointer ?? Infinity) >= (inSwitch?.stackPointer ?? 0)) inSwitch = layout;
    } else {
      if (instruction.target !== undefined) certain.push([instruction.target, layout]);
      if (flow !== FlowControl.UnconditionalBranch)
        certain.push([instruction.next, after(instruction, layout, bits / 8)]);
    }
  }
  return { at, inSwitch };
}

export function decodeAt(space: AddressSpace, bits: number, address: bigint): Instruction | undefined {
  const bytes = space.read(address, MAX_INSTRUCTION_LENGTH);
  if (bytes.length === 0) return undefined;
  const decoder = new Decoder(bits, bytes, address, 0);
  try {
    return decoder.decode(0);
  } finally {
    decoder.free();
  }
}

export function isCall({ form }: Instruction): boolean {
  return form.mnemonic === 'Call';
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
