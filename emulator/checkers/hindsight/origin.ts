import { Register, RegisterExt } from 'iced-x86';
import { Access, Reg } from '../../x86/architecture';
import type { OperandReference } from '../../x86/decoding/decoder';
import { isWrite } from '../../x86/paging/access';
import type { Replayer } from './replayer';
import { lastWrite, overlap, type Span, type Step, stepsBefore } from './steps';

/** Where a value lies. */
export type Holder = { readonly register: Reg } | Span;

/** A value, just before the instruction at a position. */
export interface Clue {
  readonly holder: Holder;
  readonly value: bigint;
  readonly position: number;
  readonly processor: number;
}

/** How many instructions are recorded at a time, and how often. */
export const WINDOW = 2000;
const MOST_WINDOWS = 3;
/** More additions than to reach a field are those of a loop. */
const MOST_OFFSETS = 2;

const COPIES = /^(Mov|Cmov|Push|Pop|Xchg|Stos|Lods|Leave)/;
const OFFSETS = /^(Lea|Add|Sub)$/;
const ONLY_READS = /^(Cmp|Test|Bt|Push|Call|Jmp|Out|I?div|Mul|Nop|L[gil]dt|Ltr)$/i;

/**
 * Follows a bad value back through registers, the stack and copies, to the instruction that made it, which comes last. A value other than
 * 0 is followed only to a store that is no spill, since that is what has overwritten the good one.
 * `known` are the steps that end at the clue's position, if the caller has them.
 */
export async function trailOf(replayer: Replayer, first: Clue, known?: readonly Step[]): Promise<Step[]> {
  const trail: Step[] = [];
  let steps = known ?? [];
  let [windows, offsets] = [0, 0];
  for (let clue: Clue | undefined = first; clue;) {
    const { holder, position }: Clue = clue;
    let writer: Step | undefined = writerAmong(steps, clue);
    if (!writer && windows++ < MOST_WINDOWS) {
      if ('register' in holder) writer = writerAmong((steps = await stepsBefore(replayer, position, WINDOW)), clue);
      else writer = await lastWrite(replayer, holder, position);
    }
    if (!writer) break;
    trail.push(writer);
    if (!('register' in holder) && clue.value !== 0n && !isSpill(writer)) break;
    const { mnemonic } = writer.instruction.form;
    if (COPIES.test(mnemonic)) clue = sourceOfCopy(writer, clue);
    else clue = OFFSETS.test(mnemonic) && offsets++ < MOST_OFFSETS ? baseOf(writer) : undefined;
  }
  return trail;
}

/** The general register of which an operand is a part. */
export function generalRegister(register: Register): Reg | undefined {
  return RegisterExt.isGPR(register) ? RegisterExt.fullRegister(register) - Register.RAX : undefined;
}

export function clueIn({ context, position, processor }: Step, register: Reg): Clue {
  return { holder: { register }, value: context.registers[register], position, processor };
}

function registerOf(operand: OperandReference | undefined): Reg | undefined {
  return operand?.kind === 'register' ? generalRegister(operand.register) : undefined;
}

function writerAmong(steps: readonly Step[], { holder, value, position, processor }: Clue): Step | undefined {
  return steps.findLast((step) => {
    if (step.position >= position) return false;
    if (!('register' in holder)) return step.touches.some((touch) => isWrite(touch.access) && overlap(touch, holder));
    if (step.processor !== processor) return false;
    const { form, operands } = step.instruction;
    const isTarget = registerOf(operands[0]) === holder.register && !ONLY_READS.test(form.mnemonic);
    return step.context.registers[holder.register] !== value || (isTarget && !form.mnemonic.startsWith('Cmov'));
  });
}

function isSpill({ instruction: { operands, stackChange }, context: { registers } }: Step): boolean {
  const [target] = operands;
  if (stackChange !== 0) return true;
  if (target.kind !== 'memory' || target.index !== Register.None) return false;
  const base = generalRegister(target.base);
  const frame = registers[Reg.RBP] - registers[Reg.RSP];
  return base === Reg.RSP || (base === Reg.RBP && frame >= 0n && frame < 0x10000n);
}

function sourceOfCopy(step: Step, { holder, value }: Clue): Clue | undefined {
  const { instruction, context, touches, position, processor } = step;
  const read = touches.find(({ access, before }) => access !== Access.Write && before === value);
  if (read) return { holder: read, value, position, processor };
  const target = 'register' in holder ? holder.register : undefined;
  const isSource = (register: Reg | undefined) =>
    register !== undefined && register !== target && BigInt.asUintN(32, context.registers[register] ^ value) === 0n;
  const register = instruction.operands.map(registerOf).find(isSource);
  return register === undefined ? undefined : clueIn(step, register);
}

/** Of an instruction that adds a constant to a register. */
function baseOf(step: Step): Clue | undefined {
  const [target, source] = step.instruction.operands;
  const isLea = step.instruction.form.mnemonic === 'Lea' && source.kind === 'memory' && source.index === Register.None;
  const base = isLea ? generalRegister(source.base) : source.kind === 'immediate' ? registerOf(target) : undefined;
  return base === undefined || base === Reg.RSP ? undefined : clueIn(step, base);
}
