import { readFileSync } from 'node:fs';
import { SourceMap, type SourceMapPayload } from 'node:module';
import { dirname, resolve } from 'node:path';
import { packageFile } from './package-files';
import { portableRelative } from './paths';

/** For an exception that nothing catches, which Node then prints as it always does. */
export function showSourcesOnCrash(): void {
  process.on('uncaughtExceptionMonitor', withSources);
}

/**
 * Makes the stack name osdev's source files and lines in the place of the bundle's. Node's `--enable-source-maps` would
 * read every map at every start.
 */
export function withSources<Thrown>(error: Thrown): Thrown {
  if (error instanceof Error) error.stack &&= error.stack.split('\n').map(frameInSources).join('\n');
  return error;
}

function frameInSources(frame: string): string {
  const start = frame.indexOf(packageFile('dist'));
  const [place, file, line, column] = /^(.*\.js):(\d+):(\d+)/.exec(frame.slice(start)) ?? [];
  if (start < 0 || !place) return frame;
  try {
    const map = new SourceMap(JSON.parse(readFileSync(`${file}.map`, 'utf8')) as SourceMapPayload);
    const found = map.findEntry(Number(line) - 1, Number(column) - 1);
    if (!('originalSource' in found)) return frame;
    const source = portableRelative(packageFile(), resolve(dirname(file), found.originalSource));
    return frame.replace(place, () => `osdev/${source}:${found.originalLine + 1}`);
  } catch {
    // The crash matters more than its map.
    return frame;
  }
}
