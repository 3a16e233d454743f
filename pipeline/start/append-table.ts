import { isDeepStrictEqual } from 'node:util';
import { parse, TomlError } from 'smol-toml';
import { swapPairs } from '../../formats/bytes';
import { decodeText, utf16Order } from '../../formats/text';
import { OsdevError } from '../../messages/osdev-error';

export type TomlValue = string | number | readonly TomlValue[] | { readonly [key: string]: TomlValue | undefined };

/** A table of [[test.cases]], with a line for each step. It is all ASCII, so that it fits a file in any code page. */
export function formatCase(keys: Record<string, TomlValue | undefined>, steps: readonly TomlValue[]): string {
  const lines = steps.map((step) => `  ${formatValue(step)},`);
  return ['[[test.cases]]', ...assignments(keys), 'steps = [', ...lines, ']', ''].join('\n');
}

/** The file with the table at its end, in its own encoding and with its own line ends. No byte of it changes. */
export function withCase(file: Uint8Array, table: string, origin: string): Buffer {
  const order = utf16Order(file);
  const old = Buffer.from(order === 'big' ? swapPairs(new Uint8Array(file)) : file).toString(
    order ? 'utf16le' : 'latin1',
  );
  const lineEnd = /\r*\n|\r/.exec(old)?.[0] ?? '\n';
  const text = decodeText(file, origin);
  const gap = text === '' || text.endsWith('\n\n') ? '' : text.endsWith('\n') ? '\n' : '\n\n';
  const added = Buffer.from((gap + table).replaceAll('\n', lineEnd), order ? 'utf16le' : 'latin1');
  const whole = Buffer.concat([file, order === 'big' ? added.swap16() : added]);
  if (!addsOneCase(text, decodeText(whole, origin))) {
    throw new OsdevError(
      `A table cannot be added to ${origin}. Fix the file, or if it has test or test.cases in one line, write them as [test] and [[test.cases]].`,
    );
  }
  return whole;
}

function addsOneCase(before: string, after: string): boolean {
  const casesIn = (text: string) => (parse(text) as { test?: { cases?: unknown[] } }).test?.cases ?? [];
  try {
    return isDeepStrictEqual(casesIn(after).slice(0, -1), casesIn(before));
  } catch (error) {
    if (error instanceof TomlError) return false;
    throw error;
  }
}

function assignments(table: { readonly [key: string]: TomlValue | undefined }): string[] {
  return Object.entries(table).flatMap(([key, value]) => (value === undefined ? [] : `${key} = ${formatValue(value)}`));
}

function formatValue(value: TomlValue): string {
  if (typeof value === 'number') return String(value);
  if (typeof value === 'string') return JSON.stringify(value).replace(/[^ -~]/gu, escaped);
  if (value instanceof Array) return `[${value.map(formatValue).join(', ')}]`;
  return `{ ${assignments(value).join(', ')} }`;
}

function escaped(character: string): string {
  const digits = (character.codePointAt(0) ?? 0).toString(16);
  return digits.length > 4 ? `\\U${digits.padStart(8, '0')}` : `\\u${digits.padStart(4, '0')}`;
}
