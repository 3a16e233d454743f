import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Project } from '../project';

/** `bootloader.config-file`, or else the first of `names`, in any letter case, in one of `bootConfigFolders`. */
export function findBootConfig(project: Project, names: string[]): string | undefined {
  const inFolder = (folder: string) => {
    const present = readdirSync(folder).sort().reverse();
    const found = names.flatMap((name) => present.filter((candidate) => candidate.toLowerCase() === name));
    return found.map((name) => join(folder, name));
  };
  return project.config.bootloader.configFile ?? bootConfigFolders(project).flatMap(inFolder).at(0);
}

/** The project's folder, and its cargo workspace's. */
export function bootConfigFolders({ root, crate }: Project): string[] {
  return [...new Set([root, crate?.workspace.folder ?? root])];
}

/** A value for a generated configuration, where a line break would begin another setting. */
export function oneLine(value: string, what: string): string {
  if (/[\r\n\0]/.test(value)) throw new OsdevError(`${what} ${JSON.stringify(value)} must be a single line.`);
  return value;
}
