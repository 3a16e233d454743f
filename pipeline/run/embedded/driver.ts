import { setImmediate } from 'node:timers/promises';
import { type HostInput, isAtRest, type Machine, SECOND } from '../../../emulator';
import type { OperatorTurn, RunRequest } from '../runner';

/** Advances a machine until it ends or `isDone`. */
export type Drive = (machine: Machine, isDone: () => boolean, backlog: RunRequest['backlog']) => Promise<void>;

/** How long the machine runs before timers, sockets and signals get their turn. */
export const turnMilliseconds = 20;

export async function nextTurn(backlog: RunRequest['backlog']): Promise<void> {
  await setImmediate();
  await backlog?.();
}

export const driveAtFullSpeed: Drive = async (machine, isDone, backlog) => {
  for (let turnEnds = 0; !isDone() && !machine.advance();) {
    if (performance.now() < turnEnds) continue;
    await nextTurn(backlog);
    turnEnds = performance.now() + turnMilliseconds;
  }
};

/** Gives a script its turns while the machine stands still, so that the run repeats. Its input takes back a rest. */
export function driveWithScript(operate: (turn: OperatorTurn) => Promise<boolean>): Drive {
  // A debugger may stop the drive between a round and the turn that is due after it.
  let isDue = false;
  return async (machine, isDone, backlog) => {
    if (machine.isReplay) return driveAtFullSpeed(machine, isDone, backlog);
    const { pc } = machine;
    const send = (input: HostInput) => machine.receive(input);
    const inject: OperatorTurn['inject'] = (fault) => machine.receive({ kind: 'fault', fault });
    const controls = { send, inject, picture: () => pc.display.picture(), text: () => pc.display.text() };
    for (let turnEnds = 0; !isDone();) {
      if (isDue && (!pc.stopped || isAtRest(pc.stopped))) {
        const { powerCuts } = machine;
        await operate({ ...controls, powerCuts, seconds: pc.clock.now / SECOND, isAtRest: pc.stopped !== undefined });
      }
      isDue = false;
      if (isDone() || (pc.stopped && machine.isBetweenRounds)) return;
      machine.advance();
      isDue = machine.isBetweenRounds;
      if (performance.now() < turnEnds) continue;
      await nextTurn(backlog);
      turnEnds = performance.now() + turnMilliseconds;
    }
  };
}
