import { type HostInput, type Machine, MILLISECOND, SECOND } from '../../../emulator';
import type { Controls, RunRequest } from '../runner';

/** Ticks that fall due sooner are served together, because waking up is what an idle guest costs the host. */
export const shortestNap = 8 * MILLISECOND;
/** An abort is noticed this soon. */
const longestNap = 100 * MILLISECOND;
/** What the guest falls behind by more is lost, or it would race afterwards. */
export const greatestLag = 250 * MILLISECOND;
/** A guest that has not begun to wait for input by then gets it all the same. */
const longestStartUp = 2 * SECOND;
const mostWaitingInputs = 10_000;

/** The controls of a machine that keeps the host's time: input waits here for its driver, and wakes that from a nap. */
export class Attendance implements Controls {
  machine: Machine | undefined;
  wake = () => {};
  private waiting: HostInput[] = [];
  private isListening = false;

  constructor({ input, onControls }: RunRequest) {
    input?.on('data', (bytes: Uint8Array) => this.send({ kind: 'serial', bytes }));
    onControls?.(this);
  }

  picture() {
    return this.machine?.pc.display.picture();
  }

  cells() {
    return this.machine?.pc.display.cells();
  }

  send(input: HostInput): void {
    if (this.waiting.length < mostWaitingInputs) this.waiting.push(input);
    if (this.machine?.pc.stopped) this.passInput();
    this.wake();
  }

  /** A driver empties its device as it sets it up, so what is typed ahead is kept until the guest waits. */
  passInput(): void {
    const { machine } = this;
    if (!machine || machine.isReplay) return;
    this.isListening ||=
      machine.mayAwaitInput ||
      machine.listensToSerial ||
      machine.pc.stopped !== undefined ||
      machine.pc.clock.now > longestStartUp;
    if (this.isListening && this.waiting.length > 0) for (const input of this.waiting.splice(0)) machine.receive(input);
  }

  /** Says whether it was woken. */
  nap(duration: number): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(duration, longestNap) / MILLISECOND, false);
      this.wake = () => {
        clearTimeout(timer);
        resolve(true);
      };
    });
  }
}

export function hostTime(): number {
  return Math.floor(performance.now() * MILLISECOND);
}
