import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { scratch } from './scratch';

/** An environment in which Node notes what it loads. `loaded` then lists those files, and the sources of each chunk. */
export function watchLoading() {
  const folder = scratch({
    'spy.js': `process.on('exit', () => {
      require('fs').writeFileSync(__dirname + '/loaded', Object.keys(require.cache).join('\\n'));
    });`,
  });
  return {
    env: { ...process.env, NODE_OPTIONS: `--require ${JSON.stringify(join(folder, 'spy.js'))}` },
    loaded: () => readFileSync(join(folder, 'loaded'), 'utf8').split('\n').flatMap(withSources).join('\n'),
  };
}

function withSources(file: string): string[] {
  const { sources = [] } = existsSync(`${file}.map`) ? JSON.parse(readFileSync(`${file}.map`, 'utf8')) : {};
  return [file, ...sources.map((source: string) => resolve(dirname(file), source))];
}
