import { Reg } from '../../x86/architecture';
import { generalRegister } from '../hindsight/origin';
import { type Step, stepsBefore } from '../hindsight/steps';
import type { Examiner } from '../inquiry';
import { placeOf } from '../modes/history';

/** An application's entry is among the first instructions of a run, and takes its parameters at once. */
const FIRST_STEPS = 100;

/** UEFI passes the system table in RDX. An entry that was compiled for System V looks for it in RSI. */
export const uefiEntryConvention: Examiner = async ({ scene: { pc, processors }, replayer }) => {
  if (!pc.firmware?.awaitsFirstCall || !processors[0].incident) return undefined;
  const steps = await stepsBefore(replayer, Math.min(replayer.end, FIRST_STEPS), FIRST_STEPS);
  const [first, proper] = [Reg.RSI, Reg.RDX].map((register) => steps.find((step) => readsUnset(step, register, steps)));
  if (!first || proper) return undefined;
  const message =
    'The entry takes the system table from RSI, as System V passes it. UEFI passes the image in RCX, and the table in RDX.';
  return { rule: 'uefi-calling-convention', message, at: placeOf(first), position: first.position };
};

/** Whether a step is the first to name a register, and uses what it holds. To push it is only to save it. */
function readsUnset(step: Step, register: Reg, steps: readonly Step[]): boolean {
  const isIt = (name: number) => generalRegister(name) === register;
  const placeIn = ({ instruction: { form, operands } }: Step) =>
    form.mnemonic === 'Push'
      ? -1
      : operands.findLastIndex((one) =>
          one.kind === 'memory' ? isIt(one.base) : one.kind === 'register' && isIt(one.register),
        );
  if (steps.find((one) => placeIn(one) >= 0) !== step) return false;
  const { form, operands } = step.instruction;
  const isSave = operands[0].kind === 'memory' && generalRegister(operands[0].base) === Reg.RSP;
  return (
    form.mnemonic !== 'Xor' && !(isSave && register === Reg.RSI) && (placeIn(step) > 0 || operands[0].kind === 'memory')
  );
}
