import { Cr0, Vector } from '../../architecture';
import type { Cpu } from '../../cpu';
import { Fault } from '../../fault';
import { describeExceptions } from '../../float/control-bits';
import type { Context } from '../../emitter/context';
import { cr0, guard } from '../guards';
import { Unit } from '../../float/x87-unit';
import { wordRoutine } from '../../emitter/routines';
import { forgetStack } from './known-stack';
import { pendingExceptions } from './registers';

/** For the instructions whose mnemonics start with FN, which do not look for a pending exception. */
export const withoutWaiting = guard((context) => {
  const { checked } = context.emitter;
  if (!checked.has(refuseX87)) context.flow.callIf(cr0.and(Cr0.EM | Cr0.TS), refuseX87);
  checked.add(refuseX87);
  forgetStack(context);
  return true;
});

export const requireX87 = withoutWaiting(reportPendingExceptions);

export const waiting = guard((context) => {
  requireX87(context);
  return true;
});

export function reportPendingExceptions({ flow }: Context): void {
  flow.callIf(pendingExceptions, raisePending);
}

export function taskSwitched(): Fault {
  const reason = 'CR0.TS is set, so the x87, MMX and SSE registers may still be those of another task';
  return new Fault(Vector.DeviceNotAvailable, undefined, reason);
}

const refuseX87 = wordRoutine(({ state }: Cpu) => {
  if (!(state.cr0 & Cr0.EM)) throw taskSwitched();
  throw new Fault(Vector.DeviceNotAvailable, undefined, 'CR0.EM is set, which turns the x87 off');
});

/** With CR0.NE clear the processor goes on, as it does while a chipset asserts IGNNE#. */
const raisePending = wordRoutine(({ state }: Cpu) => {
  if (!(state.cr0 & Cr0.NE)) return;
  const exceptions = describeExceptions(new Unit(state).pendingExceptions);
  throw new Fault(
    Vector.FloatingPoint,
    undefined,
    `an earlier x87 instruction left an unmasked exception: ${exceptions}`,
  );
});
