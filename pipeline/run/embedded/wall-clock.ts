import { type HostInput, type Machine, MILLISECOND, SECOND } from '../../../emulator';
import { type Drive, nextTurn, turnMilliseconds } from './driver';
import type { Controls, RunRequest } from '../runner';

/** Ticks that fall due sooner are served together, because waking up is what an idle guest costs the host. */
const shortestNap = 8 * MILLISECOND;
/** An abort is noticed this soon. */
const longestNap = 100 * MILLISECOND;
/** What the guest falls behind by more is lost, or it would race afterwards. */
const greatestLag = 250 * MILLISECOND;
/** A guest that has not begun to wait for input by then gets it all the same. */
const longestStartUp = 2 * SECOND;
/** The run's journal gets an entry for each time that the machine is told. */
const resolution = MILLISECOND;
const mostWaitingInputs = 10_000;

/** Drives a machine at the pace of the host's clock, and hands it what its user does. */
export function driveOnWallClock({ input, onControls }: RunRequest): Drive {
  const clock = new WallClock();
  input?.on('data', (bytes: Uint8Array) => clock.send({ kind: 'serial', bytes }));
  onControls?.(clock);
  return (machine, isDone, backlog) => clock.drive(machine, isDone, backlog);
}

class WallClock implements Controls {
  private machine: Machine | undefined;
  private waiting: HostInput[] = [];
  private isListening = false;
  wake = () => {};

  picture() {
    return this.machine?.pc.display.picture();
  }

  cells() {
    return this.machine?.pc.display.cells();
  }

  send(input: HostInput): void {
    if (this.waiting.length < mostWaitingInputs) this.waiting.push(input);
    this.wake();
  }

  async drive(machine: Machine, isDone: () => boolean, backlog: RunRequest['backlog']): Promise<void> {
    this.machine = machine;
    const { clock } = machine.pc;
    let origin = hostTime() - clock.now;
    for (let turnEnds = 0; !isDone();) {
      const now = hostTime();
      origin = machine.isReplay ? now - clock.now : Math.max(origin, now - clock.now - greatestLag);
      const wallTime = Math.ceil((now - origin) / resolution) * resolution;
      if (!machine.isReplay) this.passInput(machine);
      const lead = clock.now - wallTime;
      if (lead < shortestNap && machine.advance(wallTime)) return;

      const isAsleep = !machine.isReplay && machine.isResting && clock.now >= wallTime;
      const nap = lead >= shortestNap ? lead : isAsleep && Math.max(shortestNap, clock.nextDeadline - wallTime);
      if (!nap && now < turnEnds) continue;
      if (nap) await this.nap(Math.min(nap, longestNap));
      await nextTurn(backlog);
      turnEnds = hostTime() + turnMilliseconds * MILLISECOND;
    }
  }

  /** A driver empties its device as it sets it up, so what is typed ahead is kept until the guest waits. */
  private passInput(machine: Machine): void {
    this.isListening ||= machine.mayAwaitInput || machine.pc.clock.now > longestStartUp;
    if (this.isListening) for (const input of this.waiting.splice(0)) machine.receive(input);
  }

  private nap(duration: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, duration / MILLISECOND);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}

function hostTime(): number {
  return Math.floor(performance.now() * MILLISECOND);
}
