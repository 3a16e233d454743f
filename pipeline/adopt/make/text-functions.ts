import { posix } from 'node:path';

export function wordsOf(text: string): string[] {
  return text.split(/\s+/).filter(Boolean);
}

/** What `%` stands for, if the word matches. */
function stemOf(pattern: string, word: string): string | undefined {
  const at = pattern.indexOf('%');
  if (at < 0) return pattern === word ? '' : undefined;
  const [prefix, suffix] = [pattern.slice(0, at), pattern.slice(at + 1)];
  const matches = word.length >= pattern.length - 1 && word.startsWith(prefix) && word.endsWith(suffix);
  return matches ? word.slice(at, word.length - suffix.length) : undefined;
}

function eachWord(text: string, change: (word: string) => string): string {
  return wordsOf(text).map(change).filter(Boolean).join(' ');
}

export function patsubst(pattern: string, replacement: string, text: string): string {
  return eachWord(text, (word) => {
    const stem = stemOf(pattern.trim(), word);
    return stem === undefined ? word : replacement.replace('%', () => stem);
  });
}

const matchesAny = (patterns: string, word: string) => wordsOf(patterns).some((one) => stemOf(one, word) !== undefined);
const folderOf = (word: string) => word.slice(0, word.lastIndexOf('/') + 1);
const suffixOf = (word: string) => /\.[^./]*$/.exec(word)?.[0] ?? '';

/** Paths stay relative, as those of osdev.toml are. */
const normalized = (text: string) => eachWord(text, (word) => posix.normalize(word));

/** Those that follow from their expanded arguments (the GNU make manual, 8.2 and 8.3). The last takes further commas. */
export const TEXT_FUNCTIONS = new Map<string, (...args: string[]) => string>([
  ['subst', (from, to, text) => (from ? text.split(from).join(to) : text + to)],
  ['patsubst', patsubst],
  ['strip', (text) => wordsOf(text).join(' ')],
  ['findstring', (wanted, text) => (text.includes(wanted) ? wanted : '')],
  ['filter', (patterns, text) => eachWord(text, (word) => (matchesAny(patterns, word) ? word : ''))],
  ['filter-out', (patterns, text) => eachWord(text, (word) => (matchesAny(patterns, word) ? '' : word))],
  ['sort', (text) => [...new Set(wordsOf(text))].sort().join(' ')],
  ['word', (number, text) => wordsOf(text)[Number(number) - 1] ?? ''],
  ['words', (text) => String(wordsOf(text).length)],
  ['firstword', (text) => wordsOf(text).at(0) ?? ''],
  ['lastword', (text) => wordsOf(text).at(-1) ?? ''],
  ['dir', (text) => eachWord(text, (word) => folderOf(word) || './')],
  ['notdir', (text) => eachWord(text, (word) => word.slice(folderOf(word).length))],
  ['suffix', (text) => eachWord(text, suffixOf)],
  ['basename', (text) => eachWord(text, (word) => word.slice(0, word.length - suffixOf(word).length))],
  ['addprefix', (prefix, text) => eachWord(text, (word) => prefix + word)],
  ['addsuffix', (suffix, text) => eachWord(text, (word) => word + suffix)],
  ['abspath', normalized],
  ['realpath', normalized],
  ...['info', 'warning', 'error'].map((name) => [name, () => ''] as const),
]);
