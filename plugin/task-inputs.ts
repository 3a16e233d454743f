import { existsSync, lstatSync, realpathSync } from 'node:fs';
import { basename, dirname, join, posix } from 'node:path';
import type { TargetConfiguration } from '@nx/devkit';
import type { Input } from '../pipeline/project/inputs/inputs';
import { workNames } from '../pipeline/project/outputs/build-folder';
import { isWithin, portableRelative } from '../pipeline/host/paths';
import { fingerprintCommand, type Subject } from './fingerprint-command';
import { OWN_INPUT, ownInputs } from './own-inputs';
import type { NamedWriter } from './writers';

export type NxInputs = NonNullable<TargetConfiguration['inputs']>;

export interface Place {
  workspaceRoot: string;
  projectRoot: string;
  /** Nx 24.1 can hash files that version control ignores. Before that, our fingerprint does. */
  hashesIgnored: boolean;
  /** What the targets of all of osdev's projects write. */
  writers?: NamedWriter[];
}

export interface Needs {
  files: Input[];
  /** Files and folders among `files` that the task does not read. */
  except?: Input[];
  /** What builds leave among them. */
  outputs?: Input[];
  /** Those among `files` that are read whole, whatever `except` says. */
  whole?: Input[];
  subjects?: Subject[];
  /** The names of variables. */
  variables?: string[];
  /** Nothing tells which of the files it reads, so all that lies behind a link counts. */
  isOpaque?: boolean;
}

const globCharacters = /[*?[\]{}()!|\\]/g;

/** Says in Nx's terms what a task reads. */
export function taskInputs(
  place: Place,
  { files, except = [], outputs = [], whole = [], subjects = [], variables = [], isOpaque }: Needs,
): NxInputs {
  const { workspaceRoot } = place;
  const own = ownInputs();
  const all = distinct([...files, ...own.files]).flatMap((input) => [input, ...linkTarget(input)]);
  const nxSees = ({ base, ignoredToo }: Input) => isWithin(workspaceRoot, base) && (place.hashesIgnored || !ignoredToo);
  const unseen = all
    .filter((input) => !nxSees(input))
    .map(({ base, pattern }): Subject => ['files', portableRelative(workspaceRoot, base), pattern]);
  // Another project's build/ is copied without osdev's work files, and need not be there when the graph is made.
  const isBuildFolder = ({ base, isCopied }: Input) =>
    isCopied && basename(base) === 'build' && place.writers?.some(({ projectRoot }) => projectRoot === dirname(base));
  const workFiles = files
    .filter(isBuildFolder)
    .flatMap(({ base, ignoredToo }) => workNames.map((name) => ({ base: join(base, name), ignoredToo })));
  const shapes = distinct(files)
    .filter((input) => !isBuildFolder(input) && mayHaveShape(input))
    .map(({ base, isCopied, isPacked, ignoredToo }): Subject => {
      const depth = isPacked ? 'packed' : isCopied ? 'whole' : isOpaque ? 'contents' : 'names';
      return ['shape', portableRelative(workspaceRoot, base), depth, ignoredToo ? undefined : 'tracked'];
    });
  const included = (input: Input): NxInputs =>
    filesets(place, input).map((fileset) => (input.ignoredToo ? { fileset, includeIgnored: true } : fileset));
  // Nx applies an exclusion to every input of its kind.
  const hides = (exception: Input) => (input: Input) =>
    input.ignoredToo === exception.ignoredToo &&
    (isWithin(exception.base, input.base) || isWithin(input.base, exception.base));
  const excluded = (input: Input): NxInputs =>
    filesets(place, input)
      .filter((fileset) => !fileset.includes('?'))
      .map((fileset) => (input.ignoredToo ? { fileset: `!${fileset}`, includeIgnored: true } : `!${fileset}`));

  const inputs: NxInputs = [
    ...all.filter(nxSees).flatMap(included),
    ...[...outputs, ...workFiles].filter(nxSees).flatMap(excluded),
    ...distinct(except)
      .filter((exception) => nxSees(exception) && !whole.some(hides(exception)))
      .flatMap(excluded),
    { runtime: `${OWN_INPUT} ${own.digest}` },
    ...surroundingsOf({ subjects, variables }, place),
    ...surroundingsOf({ subjects: [...unseen, ...shapes] }, place),
    // Without this, Nx hashes every installed package into the task.
    { externalDependencies: [] },
  ];
  return distinct(inputs);
}

/**
 * The tools and variables among a task's needs. Those of a build are inputs of the tasks after it too: two terminals
 * may differ in them, and neither must get the other's result for having hashed the other's executable.
 */
export function surroundingsOf({ subjects = [], variables = [] }: Partial<Needs>, { workspaceRoot }: Place): NxInputs {
  const tools = subjects.length > 0 ? [{ runtime: fingerprintCommand(workspaceRoot, subjects) }] : [];
  return [...tools, ...variables.map((env) => ({ env }))];
}

/** Nx sees neither links nor folders, and its daemon keeps the graph when one is made. */
function mayHaveShape({ base, pattern = '**', isPacked }: Input): boolean {
  // A file's mode counts too, unless it follows from a build.
  if (isPacked && basename(dirname(base)) !== 'build') return true;
  return /\/|\*\*/.test(pattern) && existsSync(base) && !lstatSync(base).isFile();
}

function distinct<T>(items: T[]): T[] {
  return [...new Map(items.map((item) => [JSON.stringify(item), item])).values()];
}

/** Whether a path is a file or a folder may change while the graph stays cached, so both forms are listed. */
export function filesets({ workspaceRoot, projectRoot }: Place, { base, pattern }: Input): string[] {
  const [token, root] = isWithin(projectRoot, base)
    ? ['{projectRoot}', projectRoot]
    : ['{workspaceRoot}', workspaceRoot];
  // Nx's globs have no escape, but a wildcard matches the character too.
  const path = posix.join(token, portableRelative(root, base).replace(globCharacters, '?'));
  if (pattern) return [`${path}/${pattern}`];
  return path === token ? [`${path}/**/*`] : [path, `${path}/**/*`];
}

/** Nx does not follow symbolic links. */
function linkTarget(input: Input): Input[] {
  const base = existsSync(input.base) ? realpathSync(input.base) : input.base;
  return base === input.base ? [] : [{ ...input, base }];
}
