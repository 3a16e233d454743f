// rustc writes absolute paths into debug information and panic messages, which a cache would hand to other checkouts.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { writeAtomically } from '../../host/atomic-file';
import { buildNames } from '../../project/outputs/build-folder';
import type { Project } from '../../project/project';
import { workFolder } from '../../project/outputs/output-record';
import { isWithin, portableRelative } from '../../host/paths';
import { withPathDependencies, type Crate } from '../../project/cargo/manifest';
import { usersRustflags } from './rustflags';

const option = '--remap-path-prefix';

/** The rustflags with which rustc writes paths from the project's folder. */
export function remapFlags(project: Project, crate: Crate, target: string, env: NodeJS.ProcessEnv): string[] {
  const isUsers = usersRustflags(project.root, target, env).includes(option);
  return isUsers ? [] : [`@${writeArgumentFile(project, crate, env)}`];
}

/**
 * Given the option itself, cargo would build over what a plain `cargo build` made, and each would undo the other.
 * Checkouts that share a target folder share the file too, so that `core` and the registry's crates are built once.
 */
function writeArgumentFile(project: Project, crate: Crate, { CARGO_TARGET_DIR }: NodeJS.ProcessEnv): string {
  const { root } = project;
  const place = CARGO_TARGET_DIR ? resolve(root, CARGO_TARGET_DIR) : workFolder(project, buildNames.ownCopies);
  const file = join(place, `osdev-paths-${encodeURIComponent(portableRelative(crate.workspace.folder, root))}.txt`);
  // The last that matches wins.
  const folders = [...new Set([...withPathDependencies(crate).map(({ workspace }) => workspace.folder), root])].sort();
  const own = folders.map((folder) => `${option}=${folder}=${portableRelative(root, folder)}`);
  const others = (existsSync(file) ? readFileSync(file, 'utf8').split('\n') : []).filter((line) => {
    const folder = line.slice(option.length + 1, line.lastIndexOf('='));
    return existsSync(folder) && !folders.some((one) => isWithin(one, folder));
  });
  writeAtomically(file, [...others, ...own].join('\n'));
  return file;
}
