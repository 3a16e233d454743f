import * as v from 'valibot';
import type { SettingFlag } from './flag';

/** One key of the configuration: what it accepts, and what it is when nobody sets it. */
export class Setting<T> {
  constructor(
    /** Finishes the sentence "It must be …". */
    readonly expected: string,
    readonly schema: v.GenericSchema<unknown, T>,
    readonly traits: Traits = {},
    readonly fallback?: T,
  ) {}

  or<Value extends NonNullable<T>>(fallback: Value): Setting<NonNullable<T>> {
    return new Setting(this.expected, this.schema as v.GenericSchema<unknown, NonNullable<T>>, this.traits, fallback);
  }

  withFlag(flag: SettingFlag): Setting<T> {
    return new Setting(this.expected, this.schema, { ...this.traits, flag }, this.fallback);
  }
}

interface Traits {
  /** Its strings are paths, which are made absolute as they are read. */
  paths?: boolean;
  /** It is a table whose keys the user chooses; the schema is that of one value. */
  open?: boolean;
  choices?: readonly string[];
  flag?: SettingFlag;
}

type Optional<T> = Setting<T | undefined>;

export interface SettingsSection {
  readonly [key: string]: SettingsSection | Setting<unknown>;
}

export type ValuesOf<S> = { readonly [K in keyof S]: S[K] extends Setting<infer T> ? T : ValuesOf<S[K]> };

const anyString = v.pipe(v.string(), v.excludes('\0'));
const someString = v.pipe(anyString, v.nonEmpty());

export const text: Optional<string> = new Setting('a string', anyString);
export const word: Optional<string> = new Setting('a string that is not empty', someString);
export const truth: Optional<boolean> = new Setting('true or false', v.boolean());
export const path: Optional<string> = new Setting('a path', someString, { paths: true });
export const list = new Setting<string[]>('a list of strings', v.array(anyString), {}, []);
export const pathList = new Setting<string[]>('a list of paths', v.array(someString), { paths: true }, []);
export const tables = new Setting<Record<string, unknown>[]>(
  'a list of tables',
  v.array(v.record(v.string(), v.unknown())),
  {},
  [],
);

export function listOf<T>({ expected, schema }: Optional<T>): Setting<T[]> {
  return new Setting(`a list, with each item ${expected}`, v.array(schema as v.GenericSchema<unknown, T>), {}, []);
}

export function matching(pattern: RegExp, expected: string): Optional<string> {
  return new Setting(expected, v.pipe(v.string(), v.regex(pattern)));
}

export const sha256Digest: Optional<string> = new Setting(
  '64 hexadecimal digits',
  v.pipe(v.string(), v.toLowerCase(), v.regex(/^[0-9a-f]{64}$/)),
);

export function choice<const Choice extends string>(...choices: Choice[]): Optional<Choice> {
  const expected = `one of ${choices.map((name) => `"${name}"`).join(', ')}`;
  return new Setting(expected, v.pipe(v.string(), v.trim(), v.toLowerCase(), v.picklist(choices)), { choices });
}

export function integer(least: number, most: number, unit = ''): Optional<number> {
  const schema = v.pipe(v.number(), v.integer(), v.minValue(least), v.maxValue(most));
  return new Setting(`a whole number${unit && ` of ${unit}`} from ${least} to ${most}`, schema);
}

/** Node's timers count at most 2³¹ milliseconds. */
const mostSeconds = 2_000_000;

export const seconds: Optional<number> = new Setting(
  `a number of seconds from 0 to ${mostSeconds}`,
  v.pipe(v.number(), v.minValue(0), v.maxValue(mostSeconds)),
);

export const fatType: Optional<12 | 16 | 32> = new Setting(
  '12, 16 or 32',
  v.pipe(
    v.union([v.number(), v.string()]),
    v.transform((value) => Number(String(value).replace(/^fat/i, ''))),
    v.picklist([12, 16, 32]),
  ),
);

export const byteCount: Optional<number> = new Setting(
  'a number of bytes, or a size such as "64 MiB"',
  v.pipe(v.union([v.number(), v.pipe(v.string(), v.transform(parseSize))]), v.safeInteger(), v.minValue(1)),
);

/** K, M, G and T are powers of 1024 with or without "iB" or "B", as for QEMU. */
function parseSize(size: string): number {
  const [, count, prefix = ''] = /^\s*(\d+(?:\.\d+)?)\s*(?:([KMGT])i?)?B?\s*$/i.exec(size) ?? [];
  return Math.ceil(Number(count) * 1024 ** ['', 'K', 'M', 'G', 'T'].indexOf(prefix.toUpperCase()));
}

function openTable<T>(expected: string, value: v.GenericSchema<unknown, T>, traits: Traits = {}) {
  return new Setting(expected, value, { ...traits, open: true }) as unknown as Setting<Record<string, T>>;
}

export function tableOf<T>({ expected, schema }: Optional<T>): Setting<Record<string, T | undefined>> {
  return openTable(expected, schema);
}

export const pathTable = openTable('a path', someString, { paths: true });
export const textTable = openTable(
  'a string, a number, true or false',
  v.pipe(v.union([anyString, v.number(), v.boolean()]), v.transform(String)),
);
