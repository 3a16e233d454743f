import { existsSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { OsdevError } from '../../formats/osdev-error';
import { assemble, canonical, fullKey, isTable, readLayer, type Assignment, type Layer } from './layer';
import type { Config } from './schema';
import { nearest } from './spelling';
import { readText } from './text';
import { layerOfAssignment, readToml } from './toml';

export type { Config };

export const configFileName = 'osdev.toml';

export interface Project {
  name: string;
  /** The configuration file's folder, or the current folder when there is no such file. */
  root: string;
  /** Where everything is written. `buildPath` makes it. */
  buildFolder: string;
  configFile?: string;
  profile?: string;
  /** The names of all the profiles in the file. */
  profiles: string[];
  config: Config;
  /** Where each setting came from, by dotted key. One that is missing here has its default. */
  origins: ReadonlyMap<string, string>;
}

export interface ProjectOptions {
  /** Without it, the project has the defaults. */
  configFile?: string;
  profile?: string;
  /** Each `dotted.key=value`, applied over the profile. */
  set?: readonly string[];
  /** Applied last. */
  overrides?: readonly Layer[];
  /** What the paths in these options are relative to; by default the current folder. */
  cwd?: string;
}

/** Reads the settings: defaults, then the file, its profile, `set` and `overrides`. */
export function loadProject(options: ProjectOptions = {}): Project {
  const cwd = resolve(options.cwd ?? '.');
  const configFile = options.configFile === undefined ? undefined : resolve(cwd, options.configFile);
  const root = configFile ? dirname(configFile) : cwd;
  const file = configFile ? readConfigFile(configFile, cwd) : { base: [], profiles: new Map<string, Assignment[]>() };
  const layers = [...(options.set ?? []).map((text) => layerOfAssignment(text, cwd)), ...(options.overrides ?? [])];
  const assignments = [...file.base, ...selectProfile(file, options.profile), ...layers.flatMap(readLayer)];
  const config = assemble(assignments);
  return {
    name: config.name ?? (basename(root) || 'kernel'),
    root,
    buildFolder: join(root, 'build'),
    configFile,
    profile: options.profile,
    profiles: [...file.profiles.keys()],
    config,
    origins: new Map(assignments.map((assignment) => [fullKey(assignment), assignment.origin])),
  };
}

/** The project without a profile, and then under each of its profiles. */
export function loadEveryProfile(options: ProjectOptions): [Project, ...Project[]] {
  const base = loadProject({ ...options, profile: undefined });
  return [base, ...base.profiles.map((profile) => loadProject({ ...options, profile }))];
}

/** The osdev.toml in CARGO_MANIFEST_DIR, else the nearest from `folder` up. */
export function findConfigFile(folder: string, environment: NodeJS.ProcessEnv = process.env): string | undefined {
  const folders = [resolve(folder)];
  for (let last = folders[0]; dirname(last) !== last; last = dirname(last)) folders.push(dirname(last));
  if (environment.CARGO_MANIFEST_DIR) folders.unshift(resolve(folder, environment.CARGO_MANIFEST_DIR));
  return folders.map((candidate) => join(candidate, configFileName)).find(existsSync);
}

/** The name that a file gives its project, even if the rest of the file has a mistake. */
export function declaredName(configFile: string): string {
  const ofFolder = basename(dirname(configFile));
  try {
    const [top] = readText(configFile).split(/^\s*\[/m);
    return /^\s*name\s*=\s*(["'])(.+?)\1/im.exec(top)?.[2] ?? ofFolder;
  } catch {
    return ofFolder;
  }
}

interface ConfigFile {
  origin?: string;
  base: Assignment[];
  profiles: Map<string, Assignment[]>;
}

/** Every profile is checked, so that a mistake shows when it is made and not when the profile is first used. */
function readConfigFile(path: string, cwd: string): ConfigFile {
  const origin = relative(cwd, path).startsWith('..') ? path : relative(cwd, path);
  const folder = dirname(path);
  const whole = readToml(path, origin);
  const profilesKey = Object.keys(whole).find((key) => canonical(key) === 'profiles') ?? 'profiles';
  const { [profilesKey]: tables = {}, ...table } = whole;
  const base = readLayer({ origin, folder, table });
  if (!isTable(tables) || !Object.values(tables).every(isTable)) {
    throw new OsdevError(`${origin}: profiles must hold one table for each profile, such as [profiles.release].`);
  }
  const profiles = new Map<string, Assignment[]>();
  for (const [name, table] of Object.entries(tables as Record<string, Layer['table']>)) {
    profiles.set(name, readLayer({ origin: `${origin} [profiles.${name}]`, folder, table }));
  }
  return { origin, base, profiles };
}

function selectProfile({ origin, profiles }: ConfigFile, name: string | undefined): Assignment[] {
  if (name === undefined) return [];
  const profile = profiles.get(name);
  if (profile) return profile;
  if (!origin) throw new OsdevError(`There is no profile "${name}", because no ${configFileName} was found.`);
  const names = [...profiles.keys()];
  const cure = names.length
    ? `Did you mean "${nearest(name, names)}"? Its profiles are: ${names.join(', ')}.`
    : `Add [profiles.${name}] to it.`;
  throw new OsdevError(`${origin} has no profile "${name}". ${cure}`);
}
