import { MILLISECOND } from '../../../../emulator';
import type { RunRequest } from '../../runner';
import { Attendance, greatestLag, hostTime, shortestNap } from '../attended';
import { type Drive, nextTurn, turnMilliseconds } from '../driver';

/**
 * For a machine with no terminal. It is never told the host's time, so it repeats, and it comes to rest. But while
 * something outside may send to it, it does not run ahead of the host, whose timeouts would then not fit its own.
 */
export function drivePaced(request: RunRequest, hasVisitors: () => boolean): Drive {
  const attendance = new Attendance(request);
  return async (machine, isDone, backlog) => {
    attendance.machine = machine;
    const { pc } = machine;
    let origin = hostTime() - pc.clock.now;
    for (let turnEnds = 0; !isDone();) {
      const now = hostTime();
      const isAhead = pc.clock.now - (now - origin) >= shortestNap && !machine.isReplay && hasVisitors();
      if (isAhead) {
        if (await attendance.nap(pc.clock.now - (now - origin))) origin = hostTime() - pc.clock.now;
        continue;
      }
      origin = Math.max(origin, now - pc.clock.now - greatestLag);
      const hasStopped = machine.advance() !== undefined;
      attendance.passInput();
      if (hasStopped && pc.stopped) return;
      if (now < turnEnds) continue;
      await nextTurn(backlog);
      turnEnds = hostTime() + turnMilliseconds * MILLISECOND;
    }
  };
}
