import { readdirSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { packageFile } from '../../pipeline/host/package-files';
import { asCrateName } from '../rust-project';
import { withTakenCode } from './takes/takes';
import { parseTutorial } from './tutorial';

/** What every tutorial calls its project. */
export const sampleName = 'my-os';
const sampleNames = /(?<![\w-])my([-_])os(?![a-z])/g;

const folder = packageFile('generators', 'tutorial', 'tracks');

export function trackNames(): string[] {
  return readdirSync(folder)
    .filter((file) => file.endsWith('.md'))
    .map((file) => basename(file, '.md'))
    .sort();
}

/** A track's text and its meaning, for a project of that name. */
export function readTrack(track: string, name = sampleName) {
  if (!trackNames().includes(track)) {
    throw new OsdevError(`There is no track "${track}". Give --track one of ${trackNames().join(', ')}.`);
  }
  const origin = `${track}.md`;
  const written = readFileSync(`${folder}/${origin}`, 'utf8').replaceAll('\r\n', '\n');
  const markdown = renamed(withTakenCode(written, origin, sampleName), origin, name);
  return { markdown, tutorial: parseTutorial(markdown, origin) };
}

function renamed(markdown: string, origin: string, name: string): string {
  const steps = parseTutorial(markdown, origin).chapters.flatMap((chapter) => chapter.steps);
  const isInManifest = (index: number) =>
    steps.some(
      (step) =>
        step.kind !== 'run' && step.path === 'Cargo.toml' && index >= step.line && index < step.line + step.body.length,
    );
  const crate = asCrateName(name);
  const rename = (line: string, index: number) =>
    line.replace(sampleNames, (_, joint) => {
      if (joint === '_') return crate.replaceAll('-', '_');
      return isInManifest(index) ? crate : name;
    });
  return markdown.split(/\r?\n/).map(rename).join('\n');
}
