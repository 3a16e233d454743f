/** What a processor can have to do with the world outside its registers and RAM. */
export enum Contact {
  /** Any access to a device, and any call of the firmware. */
  Device = 1 << 0,
  Keyboard = 1 << 1,
  Serial = 1 << 2,
  /** It has read something that changes as time passes. */
  Clock = 1 << 3,
  /** It has asked the firmware for its tick count, or to wait for a set time. */
  Countdown = 1 << 4,
  /** It has done what counts anew each time: sent a byte or a frame, started a transfer, drawn a random number. */
  Effect = 1 << 5,
  /** With `Clock`: what it has read may change before the next edge that the device knows of. */
  RunningClock = 1 << 6,
}

/** A processor's contacts since they were last cleared. By them a loop that polls is told from one that works. */
export class Contacts {
  /** A sum of `Contact`s. */
  kinds = 0;
  /** How much time may pass before the clocks that were read must be read again. */
  longestLeap = Infinity;
  /** Whether each contact ends the processor's slice. */
  endSlices = false;

  constructor(private readonly endSlice: () => void) {}

  note(kinds: number): void {
    this.kinds |= kinds;
    if (this.endSlices) this.endSlice();
  }

  noteClock(longestLeap = Infinity, standsStill = false): void {
    if (!standsStill) this.kinds |= Contact.RunningClock;
    this.longestLeap = Math.min(this.longestLeap, longestLeap);
    this.note(Contact.Clock);
  }

  clear(): void {
    this.kinds = 0;
    this.longestLeap = Infinity;
  }
}
