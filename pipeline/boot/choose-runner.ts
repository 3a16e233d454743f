import { resolve } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { type Architecture, architectures } from '../project/architecture';
import { isTyped, type Project } from '../project/project';
import { Rank } from '../project/settings/layer';
import type { QemuLine } from '../run/qemu-line/line';
import { Options } from '../run/qemu-line/options';
import { furtherWords } from '../run/qemu-line/plain-options';
import { readMemory } from '../run/qemu-line/system';
import type { Runner } from '../run/runner';

export interface EmulatorChoice {
  emulator: 'embedded' | 'qemu' | 'command';
  /** All the arguments for QEMU, in the order in which they apply. */
  qemuArgs: string[];
  /** What the paths in them are relative to: the project, unless some were typed where the user stands. */
  qemuFolder: string;
  /** Once it is read: what the arguments ask of the embedded emulator. */
  line?: QemuLine;
  /** Where QEMU runs unasked: the flags with which the embedded emulator would, if it takes the arguments. */
  embeddedFlags?: string;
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
  const { isTest = false, architecture = config.kernel.arch } = occasion;
  const typed = [...project.qemuArgs, ...(occasion.qemuArgs ?? [])];
  const qemuArgs = [...config.runner.qemu.extraArgs, ...config[isTest ? 'test' : 'run'].extraArgs, ...typed];
  const choice = { qemuArgs, qemuFolder: typed.length > 0 ? process.cwd() : root, isTest, architecture };
  const qemu = (reason?: string, embeddedFlags?: string): EmulatorChoice => ({
    ...choice,
    embeddedFlags,
    emulator: 'qemu',
    notice: reason && `QEMU runs, because of ${reason}.`,
  });

  const placeOf = (key: string) => `${key} in ${origins.get(key)}`;
  const isChosen = ranks.has('runner.kind');
  if (!isChosen && config.runner.command.length > 0) return { ...choice, emulator: 'command' };
  if (config.runner.kind === 'qemu')
    return qemu(ranks.get('runner.kind') === Rank.Flag ? undefined : placeOf('runner.kind'));
  if (architecture !== 'x86_64') {
    const isOverruled = isChosen && !architectures[architecture].isPc;
    return qemu(`the architecture, ${architecture}${isOverruled ? '. The embedded emulator is x86 only' : ''}`);
  }

  const hasGui = !isTest && config.run.gui;
  if (isChosen)
    return { ...choice, emulator: 'embedded', notice: hasGui ? 'The embedded emulator ignores run.gui.' : undefined };

  const isNamed = (key: string) => (ranks.get(key) ?? Rank.ToolDefault) > Rank.ToolDefault;
  const flags = hasGui ? undefined : '--emulator embedded';
  const { machine = '' } = config.runner.qemu;
  if (isNamed('runner.qemu.binary')) return qemu(placeOf('runner.qemu.binary'));
  if (isNamed('runner.qemu.machine')) {
    return qemu(
      placeOf('runner.qemu.machine'),
      flags && /^(pc|q35)$/.test(machine) ? `${flags} --machine ${machine}` : undefined,
    );
  }
  const memoryMiB = readMemory(new Options(qemuArgs)) ?? config.runner.memory;
  if (memoryMiB > MOST_UNASKED_MIB) return qemu(`the memory, which is above ${MOST_UNASKED_MIB} MiB`, flags);
  const further = furtherWords(qemuArgs);
  if (further.length > 0) return qemu(`the arguments ${further.join(' ')}`, flags);
  return hasGui ? qemu('run.gui') : { ...choice, emulator: 'embedded' };
}

/** A key may serve a project's other profiles, but a flag or a matrix must not seem to have been obeyed. */
export function checkChoice(project: Project, { architecture }: EmulatorChoice): void {
  const { isPc, title } = architectures[architecture];
  if (isPc || project.config.runner.kind !== 'embedded' || !isTyped(project, 'runner.kind')) return;
  throw new OsdevError(`The embedded emulator is x86 only, and this is for ${title}. Use --emulator qemu.`);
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
