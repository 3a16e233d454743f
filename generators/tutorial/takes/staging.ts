import { extname } from 'node:path';

/**
 * A finished file as it is before some things exist. Each line that names one of them is left out, with its block and the
 * comment above it. In assembly the block is the paragraph, and in TOML the table that the line names.
 */
export function staged(path: string, text: string, absent: readonly string[]): string[] {
  const lines = text.replace(/\r?\n$/, '').split(/\r?\n/);
  const isToml = extname(path) === '.toml';
  const comments = isToml ? /(^|\s)#.*/gm : /\/\*[^]*?\*\//g;
  const code = lines
    .join('\n')
    .replace(comments, (comment) => comment.replace(/[^\n]/g, ' '))
    .split('\n');
  const isProse = (at: number) => lines[at]?.trim() !== '' && code[at]?.trim() === '';
  const patterns = absent.map(patternOf);
  const dropped = new Set<number>();
  for (const [at, line] of code.entries()) {
    if (!patterns.some((pattern) => pattern.test(line))) continue;
    const isParagraph = extname(path) === '.S' || (isToml && line.startsWith('name ='));
    const [first, last] = isParagraph ? paragraphAround(lines, at) : blockAround(code, at);
    for (let index = first; index <= last; index++) dropped.add(index);
    for (let index = first - 1; isProse(index); index--) dropped.add(index);
  }
  const paragraphs = lines
    .filter((_, at) => !dropped.has(at))
    .join('\n')
    .split(/\n{2,}/);
  const isEmptyTable = (paragraph: string) =>
    isToml && paragraph.split('\n').every((line) => /^(#.*|\[.*\])$/.test(line));
  return paragraphs
    .filter((paragraph) => !isEmptyTable(paragraph))
    .join('\n\n')
    .replace(/\n\n(?=\})|(?<=\{)\n\n/g, '\n')
    .trim()
    .split('\n');
}

function patternOf(words: string): RegExp {
  const escaped = words.replace(/[^\w\s]/g, '\\$&');
  return new RegExp(escaped.replace(/^(?=\w)/, '\\b').replace(/(?<=\w)$/, '\\b'));
}

function paragraphAround(lines: string[], at: number): [number, number] {
  const end = lines.indexOf('', at);
  return [lines.lastIndexOf('', at) + 1, (end < 0 ? lines.length : end) - 1];
}

function blockAround(code: string[], at: number): [number, number] {
  const opened = (index: number) => code[index].split('{').length - code[index].split('}').length;
  let [first, last, depth] = [at, at, opened(at)];
  while (depth > 0) depth += opened(++last);
  while (depth < 0) depth += opened(--first);
  return [first, last];
}
