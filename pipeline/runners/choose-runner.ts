import { resolve } from 'node:path';
import type { Project } from '../config/project';
import type { Runner } from './runner';

export interface EmulatorChoice {
  emulator: 'embedded' | 'qemu';
  /** All the arguments for QEMU, in the order in which they apply. */
  qemuArgs: string[];
  /** What the paths in them are relative to: the project, unless some were typed where the user stands. */
  qemuFolder: string;
  /** Why the choice is not what the user may expect. */
  notice?: string;
}

/** `runner.kind`. Where nobody set that, what only QEMU can do selects QEMU. */
export function chooseEmulator(
  { config, origins, root }: Project,
  moreQemuArgs: readonly string[] = [],
): EmulatorChoice {
  const qemuArgs = [...config.runner.qemu.extraArgs, ...config.run.extraArgs, ...moreQemuArgs];
  const qemu = { qemuArgs, qemuFolder: moreQemuArgs.length > 0 ? process.cwd() : root };
  const onlyQemu = qemuArgs.length > 0 ? `the arguments ${qemuArgs.join(' ')}` : config.run.gui && 'run.gui';
  if (config.runner.kind === 'qemu' || !onlyQemu) return { emulator: config.runner.kind, ...qemu };
  if (!origins.has('runner.kind')) return { emulator: 'qemu', ...qemu, notice: `QEMU runs, because of ${onlyQemu}.` };
  return { emulator: 'embedded', ...qemu, notice: `The embedded emulator ignores ${onlyQemu}.` };
}

/** Only the chosen emulator's code is loaded. */
export async function loadRunner(
  { config, root }: Project,
  { emulator, qemuArgs, qemuFolder }: EmulatorChoice,
  onNotice: (message: string) => void,
): Promise<Runner> {
  if (emulator === 'embedded') return (await import('./embedded')).embeddedRunner;
  const { qemuRunner } = await import('./qemu/qemu-runner');
  const onCommand = config.verbose ? (command: string[]) => onNotice(command.map(quoted).join(' ')) : undefined;
  const settings = config.runner.qemu;
  const binary = settings.binary && /[/\\]/.test(settings.binary) ? resolve(root, settings.binary) : settings.binary;
  return qemuRunner({ ...settings, binary, extraArgs: qemuArgs, gui: config.run.gui, cwd: qemuFolder, onCommand });
}

function quoted(argument: string): string {
  return /^[\w,.:=/+-]+$/.test(argument) ? argument : `'${argument.replaceAll("'", "'\\''")}'`;
}
