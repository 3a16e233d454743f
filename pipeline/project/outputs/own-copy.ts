// All profiles and all runs write the same documented paths, such as build/<name>.elf, and nothing stops two from
// overlapping. So a step keeps a copy of its output in a folder of its own, and the next step reads that.
import { constants, cpSync, linkSync, mkdirSync, readdirSync, rmSync, statSync } from 'node:fs';
import { basename, join, sep } from 'node:path';
import { createAtomically, isTemporaryName } from '../../host/atomic-file';
import { isFile } from '../../host/paths';
import { copyKeepingHoles } from '../../host/sparse-copy';
import { buildNames, folderOfProfile } from './build-folder';
import type { Project } from '../project';

/** Where a target of Nx keeps its own copies under the project's profile. */
export function ownFolderOf({ buildFolder, profile }: Project, target: string): string {
  return join(buildFolder, buildNames.ownCopies, folderOfProfile(profile), target);
}

/** It has the output's name, by which a bootloader's configuration may know it. */
export function ownCopyIn(ownFolder: string, output: string): string {
  return join(ownFolder, basename(output));
}

/** Puts a copy of a file or a folder in the place of `to`. */
export function copyOutput(from: string, to: string): Promise<void> {
  return createAtomically(to, (temporary) => {
    if (isFile(from)) copyKeepingHoles(from, temporary);
    else cpSync(from, temporary, { recursive: true, dereference: true, mode: constants.COPYFILE_FICLONE });
    // A rename replaces only a file with a file.
    if ([from, to].some((path) => statSync(path, { throwIfNoEntry: false })?.isDirectory())) {
      rmSync(to, { recursive: true, force: true });
    }
  });
}

/** Makes one folder of copies hold what another does. Nothing changes such a file in its place, so they may share it. */
export async function mirrorCopies(from: string, to: string): Promise<void> {
  const names = readdirSync(from);
  mkdirSync(to, { recursive: true });
  for (const name of names) {
    const [copy, mirror] = [join(from, name), join(to, name)];
    await createAtomically(mirror, (temporary) => linkSync(copy, temporary)).catch(() => copyOutput(copy, mirror));
  }
  for (const name of readdirSync(to).filter((name) => !names.includes(name) && !isTemporaryName(name))) {
    rmSync(join(to, name), { recursive: true, force: true });
  }
}

/** The documented path of an executable of which `path` may be a copy. */
export function originalOf({ buildFolder }: Project, path: string): string {
  const isCopy = path.split(sep).includes(buildNames.ownCopies);
  return isCopy ? join(buildFolder, basename(path)) : path;
}
