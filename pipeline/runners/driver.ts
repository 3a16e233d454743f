import { setImmediate as nextTurn } from 'node:timers/promises';
import type { HostInput } from '../../emulator/host-input';
import type { Machine } from '../../emulator/machine';
import type { Stop } from '../../emulator/pc';

/** A machine, or a debugger's hold on one. */
export interface Drivable {
  readonly machine: Machine;
  /** The past is gone through at full speed, and takes no new input. */
  readonly isReplaying?: boolean;
  advance(wallTime?: number): Stop | undefined;
  receive(input: HostInput): void;
}

/** Advances a machine until it ends or `isDone`. */
export type Drive = (target: Drivable, isDone: () => boolean) => Promise<void>;

/** How long the machine runs before timers, sockets and signals get their turn. */
export const turnMilliseconds = 20;

export const driveAtFullSpeed: Drive = async (target, isDone) => {
  for (let turnEnds = 0; !isDone() && !target.advance();) {
    if (performance.now() < turnEnds) continue;
    await nextTurn();
    turnEnds = performance.now() + turnMilliseconds;
  }
};
