import { MAX_RAM_MIB } from '../../emulator';
import type { Project } from '../project/project';
import { readQemuLine } from '../run/qemu-line/line';
import type { EmulatorChoice } from './choose-runner';

/** Adds what the embedded emulator makes of the arguments for QEMU, or where QEMU is to run, whether it could have. */
export function withLineRead({ config }: Project, choice: EmulatorChoice): EmulatorChoice {
  const { emulator, qemuArgs, qemuFolder: folder, notice, embeddedFlags } = choice;
  const line = readQemuLine(qemuArgs, { folder, extended: { machine: config.runner.machine } });
  const ignored = line.refusals.flatMap(({ option }) => option.words);
  if (emulator === 'embedded') {
    const ignoring = ignored.length > 0 && `The embedded emulator ignores the arguments ${ignored.join(' ')}.`;
    return { ...choice, line, notice: [notice, ignoring, ...line.remarks].filter(Boolean).join(' ') || undefined };
  }
  const isPossible = ignored.length === 0 && (line.memoryMiB ?? config.runner.memory) <= MAX_RAM_MIB;
  return embeddedFlags && isPossible
    ? { ...choice, notice: `${notice} With ${embeddedFlags}, osdev's own emulator runs this.` }
    : choice;
}
