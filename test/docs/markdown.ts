import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';
import { checkout } from '../support/command';

/** Paths from the checkout's root. It leaves out what builds and tools write. */
export function filesMatching(pattern: string): string[] {
  const ignore = ['**/node_modules/**', '.git/**', '.nx/**', 'dist/**', 'examples/**/build/**', '**/target/**'];
  return glob.sync(pattern, { cwd: checkout, dot: true, followSymbolicLinks: false, ignore }).sort();
}

export function read(path: string): string {
  return readFileSync(join(checkout, path), 'utf8');
}

const fenced = /^ *(`{3,})(.*)\n([^]*?)^ *\1$/gm;

export function codeBlocks(markdown: string): { language: string; code: string }[] {
  return [...markdown.matchAll(fenced)].map(([, , language, code]) => ({ language, code }));
}

function prose(markdown: string): string {
  return markdown.replace(fenced, '');
}

/** What stands between backticks. */
export function codeSpans(markdown: string): string[] {
  return [...prose(markdown).matchAll(/`([^`]+)`/g)].map(([, code]) => code);
}

/** The targets of links and pictures. */
export function linksOf(markdown: string): string[] {
  const text = prose(markdown).replace(/`[^`\n]+`/g, '');
  const forms = /\]\(<?([^)>\s]+)|^\[[^\]]+\]: +(\S+)|\b(?:href|src)="([^"]+)"/gm;
  return [...text.matchAll(forms)].map(([, inline, defined, inHtml]) => inline ?? defined ?? inHtml);
}

/** Those that GitHub gives to the headings. */
export function anchorsOf(markdown: string): string[] {
  const counts = new Map<string, number>();
  return [...prose(markdown).matchAll(/^#+ (.*)/gm)].map(([, heading]) => {
    const anchor = heading
      .replace(/\]\([^)]*\)/g, '')
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-');
    const earlier = counts.get(anchor) ?? 0;
    counts.set(anchor, earlier + 1);
    return earlier ? `${anchor}-${earlier}` : anchor;
  });
}

/** From a heading of the second level to the next. */
export function section(markdown: string, heading: string): string {
  const found = markdown.split(/^## /m).find((part) => part.startsWith(`${heading}\n`));
  if (found === undefined) throw new Error(`The page has no heading "${heading}".`);
  return found;
}

export function tablesOf(markdown: string): { header: string[]; rows: string[][] }[] {
  return (prose(markdown).match(/(^\|.*\n)+/gm) ?? []).map((table) => {
    const [header, , ...rows] = table.trimEnd().split('\n').map(cellsOf);
    return { header, rows };
  });
}

function cellsOf(line: string): string[] {
  return line
    .split(/(?<!\\)\|/)
    .slice(1, -1)
    .map((cell) => cell.trim().replaceAll('\\|', '|'));
}
