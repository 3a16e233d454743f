import { FlowControl } from 'iced-x86';
import type { Finding } from '../core/finding';
import type { Rule } from '../core/rules';
import { Access, Reg } from '../x86/architecture';
import { type Clue, clueIn, generalRegister, trailOf, WINDOW } from './hindsight/origin';
import { type Step, stepsBefore } from './hindsight/steps';
import { type Inquiry, placeOfStep } from './inquiry';

const POINTER_RULES: readonly Rule[] = ['null-pointer', 'bad-address', 'physical-address', 'bad-return'];
const INDIRECT = [FlowControl.IndirectBranch, FlowControl.IndirectCall, FlowControl.Return];

/** Gives the finding of a bad access or a bad jump its cause: what made the pointer. */
export async function withOriginOfBadPointer(
  inquiry: Inquiry,
  finding: Finding,
  incident = inquiry.scene.processors[0].incident,
): Promise<Finding> {
  const { replayer, scene } = inquiry;
  const fault = incident?.faults.at(0);
  if (!incident || !fault || !POINTER_RULES.includes(finding.rule)) return finding;
  const all = await stepsBefore(replayer, finding.position ?? replayer.end, WINDOW);
  const own = all.filter(({ processor }) => processor === incident.space.cpu.apic.id);
  const guilty = finding.rule === 'bad-return' ? finding.at?.calls[0].address : incident.context.address;
  // An instruction that could not be fetched has left no step, so the last is the branch to it.
  const step = own.findLast(({ context }) => context.address === guilty) ?? own.at(-1);
  const clue = step && (targetOf(step) ?? pointerOf(step, fault.address));
  const trail = clue ? await trailOf(replayer, clue, all) : [];
  // That the loader has cleared a variable is no news.
  const origin = trail.findLast(({ context }) => scene.symbols?.holds(context.address) ?? true);
  return origin ? { ...finding, cause: await placeOfStep(inquiry, origin) } : finding;
}

/** Of a branch that has got as far as reading it. */
function targetOf(step: Step): Clue | undefined {
  const { instruction, touches, position, processor } = step;
  const operand = instruction.operands.at(0);
  if (!INDIRECT.includes(instruction.form.flow)) return undefined;
  const register = operand?.kind === 'register' ? generalRegister(operand.register) : undefined;
  if (register !== undefined) return clueIn(step, register);
  const read = touches.find(({ access }) => access === Access.Read);
  return read && { holder: read, value: read.before, position, processor };
}

/** Of the registers in an address, the pointer is the one that is nearest to where it led. */
function pointerOf(step: Step, address: bigint | undefined): Clue | undefined {
  const clues = step.instruction.operands
    .flatMap((operand) => (operand.kind === 'memory' ? [operand.base, operand.index] : []))
    .flatMap((register) => generalRegister(register) ?? [])
    .filter((register) => register !== Reg.RSP)
    .map((register) => clueIn(step, register));
  const distance = ({ value }: Clue) => (address === undefined ? 0 : Math.abs(Number(value - address)));
  return clues.sort((one, other) => distance(one) - distance(other)).at(0);
}
