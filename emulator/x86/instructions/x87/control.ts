import { i32, ZERO } from '../../../wasm/values';
import { Cr0 } from '../../architecture';
import type { Cpu } from '../../cpu';
import { Exception, X87Control, X87Status } from '../../float/control-bits';
import { At } from '../../state-layout';
import type { InstructionSet } from '../../emitter/context';
import { each } from '../families';
import { cr0 } from '../guards';
import {
  control,
  pendingExceptions,
  reportPendingExceptions,
  status,
  taskSwitched,
  waiting,
  withoutWaiting,
} from './guards';
import { resetX87 } from '../../float/x87-unit';
import { wordRoutine } from '../../emitter/routines';

const initialize = wordRoutine((cpu: Cpu) => resetX87(cpu.state));

const refuseWait = wordRoutine(() => {
  throw taskSwitched();
});

// The mnemonics without an N stand for WAIT and then the instruction, which the decoder gives one by one.
export const controlInstructions: InstructionSet = {
  Wait: (context) => {
    context.flow.callIf(cr0.and(Cr0.MP | Cr0.TS).eq(Cr0.MP | Cr0.TS), refuseWait);
    reportPendingExceptions(context);
  },
  Fninit: withoutWaiting(({ flow }) => flow.call(initialize)),
  Fnclex: withoutWaiting(({ code }) =>
    code.store(32, ZERO, At.x87Status, status.and(~(Exception.All | X87Status.StackFault))),
  ),
  Fnstsw: withoutWaiting(({ operands: [destination] }) =>
    destination.write(status.or(pendingExceptions.select(i32(X87Status.ErrorSummary), ZERO)).widen()),
  ),
  Fnstcw: withoutWaiting(({ operands: [destination] }) => destination.write(control.widen())),
  Fldcw: waiting(({ operands: [source], code }) =>
    code.store(32, ZERO, At.x87Control, source.read().and(X87Control.Defined).or(X87Control.AlwaysSet)),
  ),
  // Only the 8087 and the 287 had a use for these.
  ...each(
    'Fneni Fndisi Fnsetpm',
    withoutWaiting(() => {}),
  ),
};
