import { resolve } from 'node:path';
import * as v from 'valibot';
import { OsdevError } from '../../../messages/osdev-error';
import { type DiskEntry, withFile } from './disks';
import { aliases, schema, type Config } from './schema';
import { Setting, type SettingsSection } from './setting';
import { distance, nearest } from './spelling';

export type Table = Record<string, unknown>;

/** The sources of settings. A later one overrides an earlier one. */
export enum Rank {
  /** What a tool that osdev replaces does when nothing is set. */
  ToolDefault = -1,
  File,
  Profile,
  Environment,
  /** `--set`, a flag of uefi-run's, or the library's `set`. */
  CommandLine,
  /** The setting's own flag. */
  Flag,
}

/** Settings from one place, as written. Later layers override earlier ones. */
export interface Layer {
  /** The place, for messages: a file, a profile or a flag. */
  origin: string;
  /** By default `CommandLine`. */
  rank?: Rank;
  /** What its paths are relative to. */
  folder: string;
  table: Table;
  /** Without it, an unknown key is an error. */
  onUnknownKey?(message: string): void;
}

/** One checked value. `entry` is the user's own key in a table such as [variables]. */
export interface Assignment {
  key: string;
  entry?: string;
  value: unknown;
  origin: string;
  rank: Rank;
}

/** These tables have the same keys, whose values all go to `config.kernel`. */
export const buildTables = ['kernel', 'program', 'library'] as const;

/** Every setting by its dotted, kebab-case key. */
export const settings: ReadonlyMap<string, Setting<unknown>> = new Map([
  ...flatten(schema, ''),
  ...buildTables.flatMap((table) => flatten(schema.kernel, `${table}.`)),
]);

const inBuildTable = new RegExp(`^(${buildTables.join('|')})\\.`);

const sections = new Set(
  [...settings.keys()].flatMap((key) => [...key.matchAll(/\./g)].map((dot) => key.slice(0, dot.index))),
);

/** Checks a layer, and lists what it sets. */
export function readLayer(layer: Layer): Assignment[] {
  const assignments = readSection(layer, layer.table, '');
  const seen = new Set<string>();
  for (const name of assignments.map(fullKey)) {
    if (seen.has(name)) throw new OsdevError(`${layer.origin}: ${name} is set twice, in two spellings. Remove one.`);
    seen.add(name);
  }
  return assignments;
}

/** Applies the assignments, in order, over `base` or else the defaults. */
export function assemble(assignments: readonly Assignment[], base?: Config): Config {
  const byKey = new Map([...settings.keys()].map((key): [string, Assignment[]] => [key, []]));
  for (const assignment of assignments) byKey.get(assignment.key)?.push(assignment);
  const valueOf = (key: string, setting: Setting<unknown>, before = setting.fallback) => {
    const own = byKey.get(key) ?? [];
    if (setting.traits.open)
      return { ...(before as Table), ...Object.fromEntries(own.map(({ entry, value }) => [entry, value])) };
    return own.at(-1)?.value ?? before;
  };
  const fill = (section: SettingsSection, prefix: string, values?: Table): Table =>
    Object.fromEntries(
      Object.entries(section).map(([name, node]) => {
        const key = prefix + kebabCase(name);
        const before = values?.[name];
        return [name, node instanceof Setting ? valueOf(key, node, before) : fill(node, `${key}.`, before as Table)];
      }),
    );
  return fill(schema, '', base) as Config;
}

/** The reverse: each dotted key with its value. */
export function listSettings(config: Config): [key: string, value: unknown][] {
  const list = (section: SettingsSection, values: Table, prefix: string): [string, unknown][] =>
    Object.entries(section).flatMap(([name, node]): [string, unknown][] => {
      const key = prefix + kebabCase(name);
      if (!(node instanceof Setting)) return list(node, values[name] as Table, `${key}.`);
      if (!node.traits.open) return [[key, values[name]]];
      return Object.entries(values[name] as Table).map(([entry, value]) => [fullKey({ key, entry }), value]);
    });
  return list(schema, config, '');
}

/** Settings as a program writes them, in camelCase, in the form that a file has. */
export function tableOfSettings(values: Table, section: SettingsSection = schema): Table {
  const given = Object.entries(values).filter(([, value]) => value !== undefined);
  return Object.fromEntries(
    given.map(([name, value]) => {
      const node = Object.hasOwn(section, name) ? section[name] : undefined;
      const isSection = node && !(node instanceof Setting) && isTable(value);
      return [kebabCase(name), isSection ? tableOfSettings(value, node) : value];
    }),
  );
}

/** A table that has only this value, as deep as `names` lead. */
export function tableWith(names: string[], value: unknown): Table {
  return names.reduceRight((inner, name) => ({ [name]: inner }), value) as Table;
}

export function fullKey({ key, entry }: Pick<Assignment, 'key' | 'entry'>): string {
  if (entry === undefined) return key;
  return `${key}.${/^[\w-]+$/.test(entry) ? entry : JSON.stringify(entry)}`;
}

export function isTable(value: unknown): value is Table {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

/** The key that the user means, whatever its letter case and with `_` for `-`. */
export function canonical(key: string): string {
  return key.toLowerCase().replaceAll('_', '-');
}

function readSection(layer: Layer, table: Table, prefix: string): Assignment[] {
  return Object.entries(table).flatMap(([name, value]) => {
    const written = prefix + canonical(name);
    if (sections.has(written) && isTable(value)) return readSection(layer, value, `${written}.`);
    const key = aliases.get(written) ?? written;
    const setting = settings.get(key);
    if (setting && !setting.traits.open) return [assign(layer, setting, { key }, value)];
    if (setting && isTable(value)) return readEntries(layer, setting, key, value);
    if (setting || sections.has(key)) {
      throw new OsdevError(`${layer.origin}: ${key} is ${show(value)}, but must be a table. Write [${key}].`);
    }
    const message = `${layer.origin}: unknown key ${prefix}${name}. Did you mean ${nearestKey(prefix, name)}?`;
    if (!layer.onUnknownKey) throw new OsdevError(message);
    layer.onUnknownKey(`${message} It is ignored.`);
    return [];
  });
}

function readEntries(layer: Layer, setting: Setting<unknown>, key: string, table: Table): Assignment[] {
  return Object.entries(table).map(([entry, value]) => {
    if (!isTable(value)) return assign(layer, setting, { key, entry }, value);
    const meant = JSON.stringify([entry, ...Object.keys(value).slice(0, 1)].join('.'));
    throw new OsdevError(
      `${layer.origin}: ${fullKey({ key, entry })} is a table, but must be ${setting.expected}. ` +
        `A key with a dot in it needs quotes: ${meant}.`,
    );
  });
}

function assign(layer: Layer, setting: Setting<unknown>, place: Pick<Assignment, 'key' | 'entry'>, given: unknown) {
  const { success, output } = v.safeParse(setting.schema, given);
  if (!success) {
    throw new OsdevError(
      `${layer.origin}: ${fullKey(place)} is ${show(given)}, but must be ${setting.expected}.${hint(setting, place.key, given)}`,
    );
  }
  const value = setting.traits.paths ? absolute(layer.folder, output as string | DiskEntry[]) : output;
  const key = place.key.replace(inBuildTable, 'kernel.');
  return { key, entry: place.entry, value, origin: layer.origin, rank: layer.rank ?? Rank.CommandLine };
}

/** A backslash is a separator on every system, so that a file written on Windows works everywhere. */
function absolute(folder: string, paths: string | DiskEntry[]): string | DiskEntry[] {
  const one = (path: string) => resolve(folder, path.replaceAll('\\', '/'));
  return Array.isArray(paths) ? paths.map((entry) => withFile(entry, one)) : one(paths);
}

/** What to write in place of a value that `setting` refuses, if that can be guessed. */
function hint(setting: Setting<unknown>, key: string, given: unknown): string {
  if (isTable(given) && v.is(setting.schema, [given])) return ` Write [[${key}]], with two brackets.`;
  if (typeof given === 'object') return '';
  const guesses: unknown[] = [String(given)];
  if (typeof given === 'string') {
    const truth = /^(true|yes|on)$/i.test(given) || (/^(false|no|off)$/i.test(given) ? false : undefined);
    guesses.push(nearest(given, setting.traits.choices ?? []), parseFloat(given), truth, given.split(/\s+/));
  }
  guesses.push([given]);
  const guess = guesses.find((value) => v.is(setting.schema, value));
  return guess === undefined ? '' : ` Did you mean ${show(guess)}?`;
}

/** A misspelling within its section, or else a key that belongs in another section. */
function nearestKey(prefix: string, name: string): string {
  const keys = [...settings.keys(), ...sections, ...aliases.keys(), 'profiles'];
  const typed = canonical(name).slice(0, 100);
  const cost = (key: string) => {
    const start = key.lastIndexOf('.') + 1;
    const own = key.slice(start);
    const edits = distance(typed, own) - (own.includes(typed) ? Math.max(0, own.length - typed.length - 2) : 0);
    return edits + (key.slice(0, start) === prefix ? 0 : 2.5);
  };
  return keys.sort((a, b) => cost(a) - cost(b))[0];
}

/** A value as a message quotes it. */
export function show(value: unknown): string {
  if (isTable(value)) return 'a table';
  const text = typeof value === 'number' ? String(value) : JSON.stringify(value);
  return text.length > 80 ? `${text.slice(0, 79)}…` : text;
}

function flatten(section: SettingsSection, prefix: string): [string, Setting<unknown>][] {
  return Object.entries(section).flatMap(([name, node]): [string, Setting<unknown>][] => {
    const key = prefix + kebabCase(name);
    return node instanceof Setting ? [[key, node]] : flatten(node, `${key}.`);
  });
}

export function kebabCase(name: string): string {
  return name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}
