import { existsSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { crateName, manifestName, readCrate, type Crate } from './cargo/manifest';
import { ancestorsOf } from '../host/paths';
import { cargoLayers, toolOf } from './cargo/cargo-tables';
import { readEnvironment } from './settings/environment';
import { assemble, canonical, fullKey, isTable, Rank, readLayer, type Assignment, type Layer } from './settings/layer';
import type { Config } from './settings/schema';
import { nearest } from './settings/spelling';
import { layerOfAssignment, readToml } from './settings/toml';
import { kindOf, type ProjectKind } from './kind';
import { librariesOf } from './libraries';
import { isBare } from './loading';
import { configFileName } from './workspace';

export type { Config };

export { configFileName };

export interface Project {
  name: string;
  kind: ProjectKind;
  /** The table that has `config.kernel` in its file, for messages. */
  table: ProjectKind;
  /** Those that it uses, and those that they use. */
  libraries: Project[];
  /** The configuration file's folder, or the current folder when there is no such file. */
  root: string;
  /** Where everything is written. `buildPath` makes it. */
  buildFolder: string;
  configFile?: string;
  profile?: string;
  /** The names of all the profiles in the file. */
  profiles: string[];
  config: Config;
  /** Where each setting came from, by dotted key, in words for a message. One that is missing here has its default. */
  origins: ReadonlyMap<string, string>;
  /** The same as a rank, which is what a decision goes by. */
  ranks: ReadonlyMap<string, Rank>;
  /** The Cargo.toml in `root`. */
  crate?: Crate;
  /** Those for QEMU that the environment gives. */
  qemuArgs: string[];
  /** What the user's command and cargo get. By default the process's variables. */
  environment?: NodeJS.ProcessEnv;
  /** Mistakes in the settings that do not stop the run. */
  warnings: string[];
}

export interface ProjectOptions {
  /** An osdev.toml or a Cargo.toml. Without it, the project has the defaults. */
  configFile?: string;
  profile?: string;
  /** Its variables are applied over the profile. By default none are. */
  environment?: NodeJS.ProcessEnv;
  /** Each `dotted.key=value`, applied over the profile. */
  set?: readonly string[];
  /** Applied last. */
  overrides?: readonly Layer[];
  /** What the paths in these options are relative to; by default the current folder. */
  cwd?: string;
}

/** Reads the settings: defaults, then Cargo.toml's tables, the file, the profile, the environment, `set` and `overrides`. */
export function loadProject(options: ProjectOptions = {}): Project {
  const project = readProject(options);
  if (
    project.kind !== 'program' &&
    (project.config.kernel.format === 'binary' || project.ranks.has('kernel.address'))
  ) {
    throw new OsdevError(
      `${project.name} is a ${project.kind}, and only a [program] takes address or format = "binary". Remove the key.`,
    );
  }
  const readLibrary = (folder: string) => {
    const library = readOther(folder, project.profile, readProject);
    return { ...library, config: withSourcesOf('library', library) };
  };
  return { ...project, libraries: librariesOf(project, readLibrary) };
}

/** The project in another folder, under the profile if it has one of that name, as Nx has it. */
export function loadOther(folder: string, profile: string | undefined): Project {
  return readOther(folder, profile, loadProject);
}

function readOther(folder: string, profile: string | undefined, read: typeof readProject): Project {
  const configFile = configFileIn(folder);
  const base = read(configFile ? { configFile } : { cwd: folder });
  return profile !== undefined && base.profiles.includes(profile) ? read({ configFile, profile }) : base;
}

function readProject(options: ProjectOptions): Project {
  const cwd = resolve(options.cwd ?? '.');
  const configFile = options.configFile === undefined ? undefined : resolve(cwd, options.configFile);
  const root = configFile ? dirname(configFile) : cwd;
  const warnings: string[] = [];
  const warn = (message: string) => void warnings.push(message);
  const crate = configFile ? readCrate(root) : undefined;
  const own = fileLayers(configFile, cwd);
  const table = own.map(kindOf).at(0) ?? 'kernel';
  // A library that osdev compiles, or a volume, may lie beside a Cargo.toml.
  const ofCargo = crate && (table === 'kernel' || table === 'program') ? cargoLayers(crate, warn) : [];
  const file = readSources([...ofCargo, ...own]);
  const environment = readEnvironment(options.environment ?? {}, warn);
  const profile = options.profile ?? environment.profile;
  const layers = [...(options.set ?? []).map((text) => layerOfAssignment(text, cwd)), ...(options.overrides ?? [])];
  const assignments = [
    file.base,
    selectProfile(file, profile),
    environment.assignments,
    layers.flatMap(readLayer),
  ].flat();
  const given = assemble([...(table === 'library' ? [asLibrary] : []), ...assignments]);
  const config = isBare(given) ? { ...given, boot: { ...given.boot, direct: true } } : given;
  const project: Project = {
    name:
      config.name ??
      (crate && crate.path === configFile ? crateName(crate) : undefined) ??
      (basename(root) || 'kernel'),
    kind: config.kernel.kind === 'library' ? 'library' : table,
    table,
    libraries: [],
    root,
    buildFolder: join(root, 'build'),
    configFile,
    profile,
    profiles: [...file.profiles.keys()],
    config,
    ...originsOf(assignments),
    crate,
    qemuArgs: environment.qemuArgs,
    warnings,
  };
  return table === 'program' || table === 'library' ? { ...project, config: withSourcesOf(table, project) } : project;
}

const asLibrary: Assignment = { key: 'kernel.kind', value: 'library', origin: '[library]', rank: Rank.File };

/** Unless the settings name them: those in src/, or with no such folder those in the project's own. */
function withSourcesOf(kind: 'program' | 'library', { root, config, ranks }: Project): Config {
  if (ranks.has('kernel.sources')) return config;
  const files = '*.{c,cc,cpp,cxx,S,s,asm}';
  const withoutSrc = kind === 'program' ? [files] : [`**/${files}`, '!{build,test,tests,examples}/**'];
  const sources = existsSync(join(root, 'src')) ? [`src/**/${files}`] : withoutSrc;
  return { ...config, kernel: { ...config.kernel, sources } };
}

/** The project with some settings changed, whatever their rank. */
export function withSettings(project: Project, assignments: readonly Assignment[]): Project {
  return { ...project, config: assemble(assignments, project.config), ...originsOf(assignments, project) };
}

/** Whether a setting comes from the command line, by its flag or otherwise. */
export function isTyped({ ranks }: Project, key: string): boolean {
  return (ranks.get(key) ?? Rank.File) >= Rank.CommandLine;
}

function originsOf(assignments: readonly Assignment[], before?: Project): Pick<Project, 'origins' | 'ranks'> {
  const [origins, ranks] = [new Map(before?.origins), new Map(before?.ranks)];
  for (const assignment of assignments) {
    origins.set(fullKey(assignment), assignment.origin);
    ranks.set(assignment.key, assignment.rank);
  }
  return { origins, ranks };
}

/** The project without a profile, and then under each of its profiles. */
export function loadEveryProfile(options: ProjectOptions): [Project, ...Project[]] {
  const base = loadProject({ ...options, profile: undefined });
  return [base, ...base.profiles.map((profile) => loadProject({ ...options, profile }))];
}

/** The configuration in CARGO_MANIFEST_DIR, else the nearest from `folder` up. */
export function findConfigFile(folder: string, environment: NodeJS.ProcessEnv = process.env): string | undefined {
  const folders = ancestorsOf(resolve(folder));
  if (environment.CARGO_MANIFEST_DIR) folders.unshift(resolve(folder, environment.CARGO_MANIFEST_DIR));
  for (const candidate of folders) {
    const file = configFileIn(candidate);
    if (file) return file;
  }
  return undefined;
}

/** The folder's osdev.toml, or else its Cargo.toml if that has the settings of a tool that osdev replaces. */
export function configFileIn(folder: string): string | undefined {
  if (existsSync(join(folder, configFileName))) return join(folder, configFileName);
  const crate = readCrate(folder);
  return crate && toolOf(crate) && crate.path;
}

interface ConfigFile {
  origin?: string;
  base: Assignment[];
  profiles: Map<string, Assignment[]>;
}

function fileLayers(path: string | undefined, cwd: string): Layer[] {
  if (!path || (basename(path) === manifestName && existsSync(path))) return [];
  const origin = relative(cwd, path).startsWith('..') ? path : relative(cwd, path);
  return [{ origin, folder: dirname(path), table: readToml(path, origin) }];
}

/**
 * Every profile is checked, so that a mistake shows when it is made and not when the profile is first used. One in a
 * later source replaces its namesake.
 */
function readSources(sources: Layer[]): ConfigFile {
  const file: ConfigFile = { origin: sources.at(-1)?.origin, base: [], profiles: new Map() };
  for (const source of sources) {
    const { origin, table: whole } = source;
    const profilesKey = Object.keys(whole).find((key) => canonical(key) === 'profiles') ?? 'profiles';
    const { [profilesKey]: tables = {}, ...table } = whole;
    file.base = file.base.concat(readLayer({ rank: Rank.File, ...source, table }));
    if (!isTable(tables) || !Object.values(tables).every(isTable)) {
      throw new OsdevError(`${origin}: profiles must hold one table for each profile, such as [profiles.release].`);
    }
    for (const [name, table] of Object.entries(tables as Record<string, Layer['table']>)) {
      file.profiles.set(
        name,
        readLayer({ ...source, origin: `${origin} [profiles.${name}]`, rank: Rank.Profile, table }),
      );
    }
  }
  return file;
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
