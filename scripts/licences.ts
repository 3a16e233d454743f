import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** The licence of each package from which one of `files`, whose paths have forward slashes, comes. */
export function licencesOf(files: string[]): string {
  const folders = new Set(files.flatMap((file) => /^.*node_modules\/(?:@[^/]+\/)?[^/]+/.exec(file) ?? []));
  return ['The files in this folder hold code of these packages.', ...[...folders].sort().map(licenceIn)].join('\n\n');
}

function licenceIn(folder: string): string {
  const { name, version } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Record<string, string>;
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`${name} has no licence file, so it cannot be bundled. Put it among the dependencies.`);
  return `===== ${name} ${version} =====\n\n${readFileSync(join(folder, file), 'utf8').trim()}\n`;
}
