import type { GdbRequest } from '../runner';
import type { QemuLine } from './line';

/** That of `-s`. */
export const GDB_PORT = 1234;

/** With no monitor, only GDB can start a machine that `-S` holds, so that serves it too. */
export function gdbOfLine(
  { gdbPort, startsPaused }: QemuLine,
  hasMonitor: boolean,
): Pick<GdbRequest, 'port' | 'runsAtOnce'> | undefined {
  const waits = startsPaused && !hasMonitor;
  return gdbPort !== undefined || waits ? { port: gdbPort ?? GDB_PORT, runsAtOnce: !waits } : undefined;
}
