import { Clock } from '../../emulator/core/clock';
import type { InterruptLine } from '../../emulator/core/interrupt-line';
import { PortBus } from '../../emulator/core/port-bus';

export class ProbedLine implements InterruptLine {
  level = false;
  risingEdges = 0;

  set(level: boolean): void {
    if (level && !this.level) this.risingEdges++;
    this.level = level;
  }
}

/** What a device is handed, and a driver's way of reaching it. */
export function deviceBench() {
  const ports = new PortBus();
  return {
    ports,
    clock: new Clock(),
    irq: new ProbedLine(),
    inb: (port: number) => ports.read(port, 1),
    outb: (port: number, ...values: number[]) => values.forEach((value) => ports.write(port, 1, value)),
  };
}
