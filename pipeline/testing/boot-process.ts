// The program of the processes that boot tests and try seeds.
import type { Share } from '../boot/seeds/search';
import { showSourcesOnCrash } from '../host/source-stack';
import { tuneV8 } from '../host/v8-flags';
import type { BootJob } from './boot-test';

showSourcesOnCrash();
tuneV8();
// Loaded after the flags are set, since cached code is for one set of them.
const loaded = import('./boot-test');
process.on('message', async (job: BootJob | Share) => {
  const { bootTest } = await loaded;
  // Other tests have the other processors.
  if ('test' in job) return void process.send?.(await bootTest({ ...job, processes: 1 }));
  const [{ tryShare }, { ScriptPlayer }] = await Promise.all([
    import('../boot/seeds/search'),
    import('./script-player'),
  ]);
  await tryShare(job, job.script && ScriptPlayer.of(job.script), (tried) => process.send?.(tried));
});
process.on('disconnect', () => process.exit());
