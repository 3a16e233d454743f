import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { OsdevError } from '../../formats/osdev-error';
import type { Project } from '../config/project';

/** `bootloader.config-file`, or else the first of `names` that the project's folder has, in any letter case. */
export function findBootConfig({ config, root }: Project, names: string[]): string | undefined {
  if (config.bootloader.configFile) return config.bootloader.configFile;
  const present = readdirSync(root).sort().reverse();
  const found = names.flatMap((name) => present.filter((candidate) => candidate.toLowerCase() === name)).at(0);
  return found && join(root, found);
}

/** A value for a generated configuration, where a line break would begin another setting. */
export function oneLine(value: string, what: string): string {
  if (/[\r\n\0]/.test(value)) throw new OsdevError(`${what} ${JSON.stringify(value)} must be a single line.`);
  return value;
}
