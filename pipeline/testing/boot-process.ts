// The program of a BootPool's processes.
import { showSourcesOnCrash } from '../host/source-stack';
import { tuneV8 } from '../host/v8-flags';
import type { BootJob } from './boot-test';

showSourcesOnCrash();
tuneV8();
// Loaded after the flags are set, since cached code is for one set of them.
const loaded = import('./boot-test');
process.on('message', async (job: BootJob) => process.send?.(await (await loaded).bootTest(job)));
process.on('disconnect', () => process.exit());
