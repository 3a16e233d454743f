import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { isTable, type Table } from '../settings/layer';
import { readToml } from '../settings/toml';
import { ancestorsOf, displayPath, isWithin } from '../../host/paths';

export const manifestName = 'Cargo.toml';

export interface Manifest {
  path: string;
  folder: string;
  content: Table;
}

/** A package and the root of its workspace, which may be itself. Read without cargo, which is slow to start. */
export interface Crate extends Manifest {
  workspace: Manifest;
}

export function readCrate(folder: string): Crate | undefined {
  const manifest = readManifest(folder);
  return manifest && { ...manifest, workspace: workspaceOf(manifest) };
}

export function crateName({ content }: Manifest): string | undefined {
  const { name } = tableAt(content, 'package') ?? {};
  return typeof name === 'string' && name ? name : undefined;
}

export function tableAt(table: unknown, ...keys: string[]): Table | undefined {
  const found = keys.reduce((inner, key) => (isTable(inner) ? inner[key] : undefined), table);
  return isTable(found) ? found : undefined;
}

export interface Dependency {
  name: string;
  version?: string;
  folder?: string;
}

/** For every target, with what is inherited from the workspace filled in. */
export function dependenciesOf({ content, folder, workspace }: Crate): Dependency[] {
  const scopes = [content, ...Object.values(tableAt(content, 'target') ?? {})];
  const kinds = ['dependencies', 'build-dependencies', 'dev-dependencies'];
  return scopes
    .flatMap((scope) => kinds.flatMap((kind) => Object.entries(tableAt(scope, kind) ?? {})))
    .map(([name, given]) =>
      tableAt(given)?.workspace
        ? dependency(name, tableAt(workspace.content, 'workspace', 'dependencies')?.[name], workspace.folder)
        : dependency(name, given, folder),
    );
}

/** The crates on disk that this one names, as dependencies or as its workspace's patches. */
export function pathDependencies(crate: Crate): Crate[] {
  const { content, folder } = crate.workspace;
  const patches = Object.values(tableAt(content, 'patch') ?? {})
    .flatMap((source) => Object.entries(tableAt(source) ?? {}))
    .map(([name, given]) => dependency(name, given, folder));
  const folders = new Set([...dependenciesOf(crate), ...patches].flatMap(({ folder }) => folder ?? []));
  folders.delete(crate.folder);
  return [...folders].flatMap((path) => readCrate(path) ?? []);
}

/** The crate, and all that it reaches by path. */
export function withPathDependencies(crate: Crate): Crate[] {
  const found = new Map([[crate.folder, crate]]);
  for (const next of found.values()) {
    for (const other of pathDependencies(next)) if (!found.has(other.folder)) found.set(other.folder, other);
  }
  return [...found.values()];
}

function dependency(name: string, given: unknown, base: string): Dependency {
  const { version = given, path } = tableAt(given) ?? {};
  return {
    name,
    version: typeof version === 'string' ? version : undefined,
    folder: typeof path === 'string' ? resolve(base, path) : undefined,
  };
}

function readManifest(folder: string): Manifest | undefined {
  const path = join(folder, manifestName);
  return existsSync(path) ? { path, folder, content: readToml(path, displayPath(path)) } : undefined;
}

/** The Cargo Book, "Workspaces": `package.workspace`, or else the nearest [workspace] that does not exclude it. */
function workspaceOf(manifest: Manifest): Manifest {
  if (tableAt(manifest.content, 'workspace')) return manifest;
  const named = tableAt(manifest.content, 'package')?.workspace;
  const folders = typeof named === 'string' ? [resolve(manifest.folder, named)] : ancestorsOf(dirname(manifest.folder));
  for (const folder of folders) {
    const root = readManifest(folder);
    const table = tableAt(root?.content, 'workspace');
    const lists = (paths: unknown) =>
      Array.isArray(paths) && paths.some((path) => isWithin(resolve(folder, String(path)), manifest.folder));
    if (root && table && (!lists(table.exclude) || lists(table.members))) return root;
  }
  return manifest;
}
