import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { OsdevError } from '../messages/osdev-error';
import { type Adoption, describeAdoption, filesOf, guessAdoption, nothingToAdopt } from '../pipeline/adopt/adopt';
import { valueOf } from '../pipeline/adopt/guess';
import { writeAtomically } from '../pipeline/host/atomic-file';
import { displayPath } from '../pipeline/host/paths';
import { checkNewName, nameAfter } from '../pipeline/project/name';
import { configFileIn, configFileName } from '../pipeline/project/project';

export interface InitFlags {
  name?: string;
  executable?: string;
  dryRun?: boolean;
}

export function init(directory = '.', { executable, dryRun, ...flags }: InitFlags): void {
  const folder = resolve(directory);
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new OsdevError(`There is no folder ${directory}. Give the kernel's folder.`);
  if (saysItIsProject(folder)) return;
  const adoption = guessAdoption(folder, executable);
  if (!adoption) throw nothingToAdopt(folder, executable);
  if (saysItIsProject(adoption.folder)) return;

  const { name = nameAfter(folder) } = flags;
  checkNewName(name);
  for (const [file, text] of dryRun ? [] : filesOf(adoption, name)) {
    const path = join(adoption.folder, file);
    if (!existsSync(path)) writeAtomically(path, text);
  }
  const description = describeAdoption(adoption, displayPath(join(adoption.folder, configFileName)));
  say(...description, ...(dryRun ? ['Nothing was written, because of --dry-run.'] : nextSteps(adoption)));
}

function saysItIsProject(folder: string): boolean {
  const file = configFileIn(folder);
  if (file) say(`${displayPath(file)} already defines a project.`);
  return file !== undefined;
}

function nextSteps({ folder, guesses }: Adoption): string[] {
  const [command, executable] = ['kernel.command', 'kernel.executable'].map((key) => valueOf(guesses, key));
  const isConfigured = valueOf(guesses, 'kernel.configure') !== undefined;
  const place = folder === process.cwd() ? 'B' : `In ${displayPath(folder)}, b`;
  return [
    `${place}uild and boot it on each save: osdev watch`,
    ...(Array.isArray(command) && typeof executable === 'string'
      ? [
          `Or with a keyboard and a screen: ${isConfigured ? 'osdev start' : `${command.join(' ')} && osdev start ${executable}`}`,
        ]
      : []),
  ];
}

function say(...lines: string[]): void {
  process.stdout.write(`${lines.join('\n')}\n`);
}
