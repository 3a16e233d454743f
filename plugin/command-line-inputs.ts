// Nx hashes the text of an option, and not the file that it names. Before any task runs, the plugin puts what such
// options stand for into variables, which the targets have among their inputs.
import { createHash, randomUUID } from 'node:crypto';
import { realpathSync } from 'node:fs';
import { resolve } from 'node:path';
import { OsdevError } from '../messages/osdev-error';
import { flagsIn } from '../pipeline/boot/run-flags';
import { filesOfDisk } from '../pipeline/project/inputs/disk-files';
import { readDiskFlags, withFile } from '../pipeline/project/settings/disks';
import { kebabCase } from '../pipeline/project/settings/layer';
import { statesOf } from '../pipeline/project/outputs/output-record';
import type { NxInputs } from './task-inputs';

export const fileOptions = ['image', 'executable', 'config', 'disk'] as const;

export type FileOption = (typeof fileOptions)[number];

/** The files that an option's values stand for. `place` makes a path absolute. */
export function filesOfOption(option: FileOption, values: string[], place: (path: string) => string): string[] {
  if (option !== 'disk') return values.map(place);
  try {
    return readDiskFlags(values).flatMap((disk) => filesOfDisk(withFile(disk, place)));
  } catch (error) {
    // The task says what is wrong with them.
    if (error instanceof OsdevError) return [];
    throw error;
  }
}

type Option = FileOption | 'qemuArgs' | 'filter' | 'debugging' | 'html';

/** A result from the cache would wait for no debugger, and write no trace. */
export const debuggingOptions = flagsIn('debugging').map(({ name }) => name);

export function variableOf(option: Option): string {
  return `OSDEV_NX_${option.toUpperCase()}`;
}

export function commandLineInputs(...options: Option[]): NxInputs {
  return [...options, 'config' as const].map((option) => ({ env: variableOf(option) }));
}

/** QEMU's arguments that name a file or a folder. */
const readsFile =
  /(?:^|[\s=])-(hd[a-d]|fd[ab]|cdrom|bios|pflash|kernel|initrd|readconfig|option-rom|L)\b|(file|filename|tftp)=/;

export function describeCommandLine(argv: string[], workspaceRoot: string): void {
  const valuesOf = (option: Option) =>
    argv.flatMap((word, index) => {
      if (word === `--${option}`) return argv[index + 1] ?? [];
      return word.startsWith(`--${option}=`) ? word.slice(word.indexOf('=') + 1) : [];
    });
  const contentsOf = (option: FileOption) =>
    filesOfOption(option, valuesOf(option), (path) => resolve(workspaceRoot, path)).map(identify);
  const values: Record<Option, unknown[]> = {
    image: contentsOf('image'),
    disk: contentsOf('disk'),
    executable: contentsOf('executable'),
    // Which files these lead to depends on the project, so no earlier result may stand for the run.
    config: valuesOf('config').map(() => randomUUID()),
    qemuArgs: argv.some((word) => readsFile.test(word)) ? [randomUUID()] : [],
    // Whether a filter matches anything depends on which projects it is given.
    filter: valuesOf('filter').length > 0 ? argv.slice(2) : [],
    debugging: argv.some(isDebugging) ? [randomUUID()] : [],
    // A page shows source lines, which can change while the image stays the same.
    html: valuesOf('html').map(() => randomUUID()),
  };
  // Each is set every time, since a daemon keeps its variables.
  for (const [option, value] of Object.entries(values))
    process.env[variableOf(option as Option)] = JSON.stringify(value);
}

function isDebugging(word: string): boolean {
  return debuggingOptions.some((name) => kebabCase(word.split('=')[0]) === `--${kebabCase(name)}`);
}

function identify(path: string): unknown {
  try {
    return createHash('sha1')
      .update(JSON.stringify(statesOf(realpathSync(path))))
      .digest('hex');
  } catch {
    // The task says what is wrong with it, unless an earlier task makes it.
    return randomUUID();
  }
}
