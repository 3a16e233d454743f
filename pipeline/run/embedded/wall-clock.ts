import { MILLISECOND } from '../../../emulator';
import type { RunRequest } from '../runner';
import { Attendance, greatestLag, hostTime, shortestNap } from './attended';
import { type Drive, nextTurn, turnMilliseconds } from './driver';

/** The run's journal gets an entry for each time that the machine is told. */
const resolution = MILLISECOND;

/** Drives a machine at the pace of the host's clock, and hands it what its user does. */
export function driveOnWallClock(request: RunRequest): Drive {
  const attendance = new Attendance(request);
  return async (machine, isDone, backlog) => {
    attendance.machine = machine;
    const { clock } = machine.pc;
    await backlog?.();
    let origin = hostTime() - clock.now;
    for (let turnEnds = 0; !isDone();) {
      const now = hostTime();
      origin = machine.isReplay ? now - clock.now : Math.max(origin, now - clock.now - greatestLag);
      const wallTime = Math.ceil((now - origin) / resolution) * resolution;
      attendance.passInput();
      const lead = clock.now - wallTime;
      if (lead < shortestNap && machine.advance(wallTime)) return;

      const isAsleep = !machine.isReplay && machine.isResting && clock.now >= wallTime;
      const nap = lead >= shortestNap ? lead : isAsleep && Math.max(shortestNap, clock.nextDeadline - wallTime);
      if (!nap && now < turnEnds) continue;
      if (nap) await attendance.nap(nap);
      await nextTurn(backlog);
      turnEnds = hostTime() + turnMilliseconds * MILLISECOND;
    }
  };
}
