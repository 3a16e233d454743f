import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { isFile } from '../host/paths';

const mostSuspects = 1000;
const longestOutput = 256 * 1024;

/**
 * The files that a failed build's tools speak of, whatever the tool. One that is missing may be wanted beside any that
 * is there, or in one of `folders`, to which the tools' paths are relative.
 */
export function filesMentioned(output: string, folders: string[]): string[] {
  const text = output.slice(-longestOutput);
  const quoted = [...text.matchAll(/['"`‘]([^'"`’\n]{1,300})['"`’]/g)].map(([, name]) => name);
  const located = [...text.matchAll(/^(?:\s*--> )?(.{1,300}?):\d+/gm)].map(([, name]) => name);
  const words = text.match(/(?:\b[A-Za-z]:(?=[/\\]))?[^\s:'"`‘’(),]+/g) ?? [];
  const names = [...new Set([...located, ...quoted, ...words])].filter((name) => /\w[./]\w+$/.test(name));
  const within = (places: string[]) => names.flatMap((name) => places.map((place) => resolve(place, name)));
  const found = within(folders).filter(isFile);
  const missing = within([...new Set([...folders, ...found.map(dirname)])].slice(0, 20)).filter(
    (path) => !existsSync(path),
  );
  return [...new Set([...found, ...missing])].slice(0, mostSuspects);
}
