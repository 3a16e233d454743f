import { resolve } from 'node:path';
import { MAX_RAM_MIB } from '../../emulator';
import type { Architecture } from '../project/architecture';
import type { Project } from '../project/project';
import { Rank } from '../project/settings/layer';
import { readForEmbedded } from '../run/embedded/embedded-arguments';
import type { Runner } from '../run/runner';

export interface EmulatorChoice {
  emulator: 'embedded' | 'qemu' | 'command';
  /** All the arguments for QEMU, in the order in which they apply. */
  qemuArgs: string[];
  /** What the paths in them are relative to: the project, unless some were typed where the user stands. */
  qemuFolder: string;
  /** Why the choice is not what the user may expect. */
  notice?: string;
  isTest: boolean;
  architecture: Architecture;
}

export interface Occasion {
  /** Those of the command line. */
  qemuArgs?: readonly string[];
  isTest?: boolean;
  architecture?: Architecture;
}

/** A guest with more may touch more than the embedded emulator can hold. */
const MOST_UNASKED_MIB = 3072;

/** `runner.kind`. Where nobody set that, what only QEMU can do selects QEMU. */
export function chooseEmulator(project: Project, occasion: Occasion = {}): EmulatorChoice {
  const { config, origins, ranks, root } = project;
  const { isTest = false, architecture = 'x86_64' } = occasion;
  const typed = [...project.qemuArgs, ...(occasion.qemuArgs ?? [])];
  const qemuArgs = [...config.runner.qemu.extraArgs, ...config[isTest ? 'test' : 'run'].extraArgs, ...typed];
  const choice = { qemuArgs, qemuFolder: typed.length > 0 ? process.cwd() : root, isTest, architecture };
  const qemu = (reason?: string): EmulatorChoice => ({
    ...choice,
    emulator: 'qemu',
    notice: reason && `QEMU runs, because of ${reason}.`,
  });

  const placeOf = (key: string) => `${key} in ${origins.get(key)}`;
  const isChosen = ranks.has('runner.kind');
  if (!isChosen && config.runner.command.length > 0) return { ...choice, emulator: 'command' };
  if (config.runner.kind === 'qemu')
    return qemu(ranks.get('runner.kind') === Rank.Flag ? undefined : placeOf('runner.kind'));
  if (architecture !== 'x86_64') return qemu(`the architecture, ${architecture}`);

  const { understood, others } = readForEmbedded(qemuArgs);
  const onlyQemu = others.length > 0 ? `the arguments ${others.join(' ')}` : !isTest && config.run.gui && 'run.gui';
  if (isChosen) {
    return {
      ...choice,
      emulator: 'embedded',
      notice: onlyQemu ? `The embedded emulator ignores ${onlyQemu}.` : undefined,
    };
  }
  const named = ['runner.qemu.binary', 'runner.qemu.machine'].find(
    (key) => (ranks.get(key) ?? Rank.ToolDefault) > Rank.ToolDefault,
  );
  if (named) return qemu(placeOf(named));
  const { memoryMiB = config.runner.memory } = understood;
  if (memoryMiB > MOST_UNASKED_MIB) {
    const hint = memoryMiB > MAX_RAM_MIB ? '' : '. --emulator embedded can have it too';
    return qemu(`the memory, which is above ${MOST_UNASKED_MIB} MiB${hint}`);
  }
  return onlyQemu ? qemu(onlyQemu) : { ...choice, emulator: 'embedded' };
}

/** Only the chosen emulator's code is loaded. */
export async function loadRunner(
  { config, root, ranks }: Project,
  { emulator, qemuArgs, qemuFolder, isTest, architecture }: EmulatorChoice,
  onNotice: (message: string) => void,
): Promise<Runner> {
  if (emulator === 'embedded') return (await import('../run/embedded/embedded')).embeddedRunner;
  if (emulator === 'command') {
    return (await import('../run/command-runner')).commandRunner([...config.runner.command, ...qemuArgs], root);
  }
  const { qemuRunner } = await import('../run/qemu/qemu-runner');
  const onCommand = config.verbose ? (command: string[]) => onNotice(command.map(quoted).join(' ')) : undefined;
  const settings = config.runner.qemu;
  const binary = settings.binary && /[/\\]/.test(settings.binary) ? resolve(root, settings.binary) : settings.binary;
  const isOverruled = architecture !== 'x86_64' || ranks.has('runner.machine');
  const isDefaultMachine = ranks.get('runner.qemu.machine') === Rank.ToolDefault;
  return qemuRunner({
    ...settings,
    binary,
    machine: isDefaultMachine && isOverruled ? undefined : settings.machine,
    architecture,
    extraArgs: qemuArgs,
    gui: config.run.gui && !isTest,
    cwd: qemuFolder,
    onCommand,
  });
}

function quoted(argument: string): string {
  return /^[\w,.:=/+-]+$/.test(argument) ? argument : `'${argument.replaceAll("'", "'\\''")}'`;
}
