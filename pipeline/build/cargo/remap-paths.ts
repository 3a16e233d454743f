// rustc writes absolute paths into debug information and panic messages, which a cache would hand to other checkouts.
import { existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { writeAtomically } from '../../host/atomic-file';
import { buildNames } from '../../project/outputs/build-folder';
import type { Project } from '../../project/project';
import { workFolder } from '../../project/outputs/output-record';
import { isWithin, portableRelative } from '../../host/paths';
import { cargoConfigs } from '../../project/cargo/cargo-config';
import { tableAt, withPathDependencies, type Crate } from '../../project/cargo/manifest';
import type { Rust } from './rust';

const option = '--remap-path-prefix';

/** What to add to cargo's arguments and variables, so that rustc writes paths from the project's folder. */
export function remapPaths(project: Project, crate: Crate, rust: Rust, target: string, env: NodeJS.ProcessEnv) {
  const { CARGO_ENCODED_RUSTFLAGS: encoded, RUSTFLAGS: plain } = env;
  const ofEnvironment = encoded?.split('\x1f') ?? plain?.split(/\s+/);
  const configured = configuredFlags(project.root, target, env);
  const isUsers = JSON.stringify([ofEnvironment, ...configured.values()]).includes(option);
  // cargo has had --config since 1.63.
  if (isUsers || Number(/ 1\.(\d+)/.exec(rust.version)?.[1]) < 63) return { args: [], env: {} };

  const flag = `@${writeArgumentFile(project, crate, env)}`;
  // The Cargo Book, "build.rustflags": only the first of the places that has flags counts, so each gets ours.
  if (ofEnvironment) {
    return { args: [], env: { CARGO_ENCODED_RUSTFLAGS: [...ofEnvironment.filter(Boolean), flag].join('\x1f') } };
  }
  const args = [...configured].flatMap(([table, flags]) => {
    // A list is added to the user's. A string replaces it, and is split at spaces.
    if (typeof flags === 'string' && /\s/.test(flag)) return [];
    return [
      '--config',
      `${table}.rustflags=${JSON.stringify(typeof flags === 'string' ? `${flags} ${flag}` : [flag])}`,
    ];
  });
  return { args, env: {} };
}

/** The rustflags that win in each table of cargo's configuration that has some, and in [build]. */
function configuredFlags(root: string, target: string, env: NodeJS.ProcessEnv): Map<string, unknown> {
  const found = new Map<string, unknown>([['build', undefined]]);
  if (env[`CARGO_TARGET_${target.toUpperCase().replace(/\W/g, '_')}_RUSTFLAGS`])
    found.set(`target.${target}`, undefined);
  for (const { content } of cargoConfigs(root).reverse()) {
    const targets = Object.keys(tableAt(content, 'target') ?? {}).map((name) => ['target', name]);
    for (const keys of [['build'], ...targets]) {
      const flags = tableAt(content, ...keys)?.rustflags;
      const table = keys.map((key) => (/^[\w-]+$/.test(key) ? key : JSON.stringify(key))).join('.');
      if (flags !== undefined) found.set(table, flags);
    }
  }
  return found;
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
