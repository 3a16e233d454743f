import { setImmediate } from 'node:timers/promises';
import { SECOND } from '../../../emulator/core/clock';
import type { HostInput } from '../../../emulator/machine/host-input';
import type { Machine } from '../../../emulator/machine/machine';
import type { Stop } from '../../../emulator/boards/pc';
import { isAtRest } from '../../../emulator/machine/waiting/rest';
import type { RunRequest, OperatorTurn } from '../runner';

/** A machine, or a debugger's hold on one. */
export interface Drivable {
  readonly machine: Machine;
  /** The past is gone through at full speed, and takes no new input. */
  readonly isReplaying?: boolean;
  advance(wallTime?: number): Stop | undefined;
  receive(input: HostInput): void;
}

/** Advances a machine until it ends or `isDone`. */
export type Drive = (target: Drivable, isDone: () => boolean, backlog: RunRequest['backlog']) => Promise<void>;

/** How long the machine runs before timers, sockets and signals get their turn. */
export const turnMilliseconds = 20;

export async function nextTurn(backlog: RunRequest['backlog']): Promise<void> {
  await setImmediate();
  await backlog?.();
}

export const driveAtFullSpeed: Drive = async (target, isDone, backlog) => {
  for (let turnEnds = 0; !isDone() && !target.advance();) {
    if (performance.now() < turnEnds) continue;
    await nextTurn(backlog);
    turnEnds = performance.now() + turnMilliseconds;
  }
};

/** Gives a script its turns while the machine stands still, so that the run repeats. Its input takes back a rest. */
export function driveWithScript(operate: (turn: OperatorTurn) => Promise<boolean>): Drive {
  return async ({ machine: { pc }, advance, receive }, isDone, backlog) => {
    const controls = { send: receive, picture: () => pc.display.picture(), text: () => pc.display.text() };
    for (let turnEnds = 0; !isDone() && !pc.stopped;) {
      const stop = advance();
      if (isDone() || (stop && !isAtRest(stop))) return;
      await operate({ ...controls, seconds: pc.clock.now / SECOND, isAtRest: stop !== undefined });
      if (performance.now() < turnEnds) continue;
      await nextTurn(backlog);
      turnEnds = performance.now() + turnMilliseconds;
    }
  };
}
