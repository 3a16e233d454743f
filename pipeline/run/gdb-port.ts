import { OsdevError } from '../../messages/osdev-error';
import { loopback } from '../host/loopback';
import type { EmulatorChoice } from '../boot/choose-runner';
import type { EmbeddedArguments } from './embedded/embedded-arguments';

const qemuGdbPort = 1234;

/** QEMU has a server of its own, which its arguments turn on. */
export function withGdb(choice: EmulatorChoice, port: number, onNotice: (message: string) => void): EmulatorChoice {
  if (choice.emulator === 'embedded') return choice;
  if (choice.emulator === 'command') {
    throw new OsdevError(
      '--gdb cannot reach the program in runner.command. Add --emulator embedded or --emulator qemu.',
    );
  }
  onNotice(waitingForGdb(port));
  return { ...choice, qemuArgs: [...choice.qemuArgs, '-gdb', `tcp:${loopback}:${port}`, '-S'] };
}

/** What `-s` and `-S` ask of the embedded emulator. Only GDB can start a machine that waits, so either serves it. */
export function gdbOfArguments({ servesGdb, waitsForGdb }: EmbeddedArguments = {}) {
  return servesGdb || waitsForGdb ? { port: qemuGdbPort, runsAtOnce: !waitsForGdb } : undefined;
}

export function waitingForGdb(port: number): string {
  return `Waiting for GDB. Start it with the kernel's ELF file, and enter: target remote ${loopback}:${port}`;
}
