import { type HostInput, type Machine, MILLISECOND, SECOND } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import type { Elf } from '../../../formats/elf';
import type { Controls, RunRequest } from '../runner';
import { kernelFilesOf } from './kernel-files';

/** Ticks that fall due sooner are served together, because waking up is what an idle guest costs the host. */
export const shortestNap = 8 * MILLISECOND;
/** An abort is noticed this soon. */
const longestNap = 100 * MILLISECOND;
/** What the guest falls behind by more is lost, or it would race afterwards. */
export const greatestLag = 250 * MILLISECOND;
/** A guest that has not begun to wait for input by then gets it all the same. */
const longestStartUp = 2 * SECOND;
const mostWaitingInputs = 10_000;
/** A guest that leaves serial input unread for this long does not want it. A busy one may still be starting. */
const unreadPatience = { waiting: SECOND / 2, busy: 10 * SECOND };

/** The controls of a machine that keeps the host's time: input waits here for its driver, and wakes that from a nap. */
export class Attendance implements Controls {
  machine: Machine | undefined;
  wake = () => {};
  private waiting: HostInput[] = [];
  isListening = false;
  /** Until it is known whether the guest reads its serial port: what that has been sent, and since when. */
  private serial: { sent: number; since: number } | undefined = { sent: 0, since: Infinity };
  private kernels: Promise<Elf[]> | undefined;

  constructor(private readonly request: RunRequest) {
    const { input, onControls } = request;
    input?.on('data', (bytes: Uint8Array) => this.send({ kind: 'serial', bytes }));
    onControls?.(this);
  }

  picture() {
    return this.machine?.pc.display.picture();
  }

  cells() {
    return this.machine?.pc.display.cells();
  }

  text() {
    return this.machine?.pc.display.text();
  }

  get seconds(): number {
    return (this.machine?.pc.clock.now ?? 0) / SECOND;
  }

  get hasPointer(): boolean {
    const { ps2, inputs = [] } = this.machine?.pc ?? {};
    return Boolean(ps2?.mouse.isReporting) || inputs.some(({ kind, isDriven }) => kind !== 'keyboard' && isDriven);
  }

  get inside(): Controls['inside'] {
    return {
      processors: this.request.cores,
      kinds: async () => (await import('./live-views')).VIEWS,
      view: async (wanted) => {
        const { liveView } = await import('./live-views');
        // The image is gone once the run has ended.
        const kernels = await (this.kernels ??= kernelFilesOf(this.request).catch(() => []));
        if (!this.machine) throw new OsdevError('The machine has not started yet.');
        return liveView(this.machine, kernels, wanted);
      },
    };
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
    this.checkSerial(machine);
    if (!this.isListening || this.waiting.length === 0) return;
    for (const input of this.waiting.splice(0)) {
      machine.receive(input);
      if (input.kind !== 'serial' || !this.serial) continue;
      this.serial.sent += input.bytes.length;
      this.serial.since = Math.min(this.serial.since, machine.pc.clock.now);
    }
  }

  private checkSerial(machine: Machine): void {
    const { serial } = this;
    const waited = machine.pc.clock.now - (serial?.since ?? Infinity);
    if (!serial || waited < unreadPatience.waiting) return;
    const isRead = (machine.pc.serialPorts.at(0)?.unread ?? 0) < serial.sent;
    if (!isRead && (machine.listensToSerial || (!machine.mayAwaitInput && waited < unreadPatience.busy))) return;
    this.serial = undefined;
    if (!isRead) this.request.onUnreadSerial?.();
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
