/** A wire from a device to the interrupt controllers. */
export interface InterruptLine {
  set(level: boolean): void;
}

/** A rising edge. The line stays high, as a timer's output does. */
export function pulse(line: InterruptLine): void {
  line.set(false);
  line.set(true);
}
