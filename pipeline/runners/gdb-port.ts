import { OsdevError } from '../../formats/osdev-error';
import type { EmulatorChoice } from './choose-runner';

/** A debugger can do anything to the machine, so it is served to this host only. */
export const gdbHost = '127.0.0.1';
const lastPort = 65535;

export function parseGdbPort(given: string | number | undefined): number | undefined {
  if (given === undefined) return undefined;
  const port = Number(given);
  if (/^\d+$/.test(String(given)) && port > 0 && port <= lastPort) return port;
  throw new OsdevError(`--gdb takes a port from 1 to ${lastPort}, such as 1234, and not "${given}".`);
}

/** QEMU has a server of its own, which its arguments turn on. */
export function withGdb(choice: EmulatorChoice, port: number, onNotice: (message: string) => void): EmulatorChoice {
  if (choice.emulator === 'embedded') return choice;
  if (choice.emulator === 'command') {
    throw new OsdevError(
      '--gdb cannot reach the program in runner.command. Add --emulator embedded or --emulator qemu.',
    );
  }
  onNotice(waitingForGdb(port));
  return { ...choice, qemuArgs: [...choice.qemuArgs, '-gdb', `tcp:${gdbHost}:${port}`, '-S'] };
}

export function waitingForGdb(port: number): string {
  return `Waiting for GDB. Start it with the kernel's ELF file, and enter: target remote ${gdbHost}:${port}`;
}
