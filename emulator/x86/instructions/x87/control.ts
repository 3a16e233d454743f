import { ZERO } from '../../../wasm/values';
import { Cr0 } from '../../architecture';
import { Exception, X87Status } from '../../float/control-bits';
import { At } from '../../state-layout';
import type { InstructionSet } from '../../emitter/context';
import { each } from '../families';
import { cr0 } from '../guards';
import { reportPendingExceptions, taskSwitched, waiting, withoutWaiting } from './guards';
import { wordRoutine } from '../../emitter/routines';
import { control, initialize, setControl, status, statusWord } from './registers';

const refuseWait = wordRoutine(() => {
  throw taskSwitched();
});

// The mnemonics without an N stand for WAIT and then the instruction, which the decoder gives one by one.
export const controlInstructions: InstructionSet = {
  Wait: (context) => {
    context.flow.callIf(cr0.and(Cr0.MP | Cr0.TS).eq(Cr0.MP | Cr0.TS), refuseWait);
    reportPendingExceptions(context);
  },
  Fninit: withoutWaiting(({ code }) => initialize(code)),
  Fnclex: withoutWaiting(({ code }) =>
    code.store(32, ZERO, At.x87Status, status.and(~(Exception.All | X87Status.StackFault))),
  ),
  Fnstsw: withoutWaiting(({ operands: [destination] }) => destination.write(statusWord.widen())),
  Fnstcw: withoutWaiting(({ operands: [destination] }) => destination.write(control.widen())),
  Fldcw: waiting(({ operands: [source], code }) => setControl(code, source.read().low())),
  // Only the 8087 and the 287 had a use for these.
  ...each(
    'Fneni Fndisi Fnsetpm',
    withoutWaiting(() => {}),
  ),
};
