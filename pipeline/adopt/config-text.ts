import type { Guess, Value } from './guess';

/** An osdev.toml with each reason as a comment. */
export function formatConfig(name: string, guesses: readonly Guess[]): string {
  const tableOf = ({ key }: Guess) => key.split('.')[0];
  const tables = [...new Set(guesses.map(tableOf))].map((table) => [
    `\n[${table}]`,
    ...guesses
      .filter((guess) => tableOf(guess) === table)
      .map(({ key, value, reason }) => `# ${reason}.\n${lineOf(key.slice(table.length + 1), value)}`),
  ]);
  return `${[lineOf('name', name), ...tables.flat()].join('\n')}\n`;
}

export function lineOf(key: string, value: Value): string {
  return `${key} = ${inline(value)}`;
}

/** TOML's strings, numbers and booleans are written as JSON's are. */
function inline(value: Value): string {
  if (typeof value !== 'object') return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(inline).join(', ')}]`;
  const entries = Object.entries(value).flatMap(([key, inner]) => (inner === undefined ? [] : lineOf(key, inner)));
  return `{ ${entries.join(', ')} }`;
}
