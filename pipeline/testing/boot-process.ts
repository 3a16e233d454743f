// The program of a BootPool's processes.
import { showSourcesOnCrash } from '../host/source-stack';
import { tuneV8 } from '../host/v8-flags';
import { bootTest, type BootJob } from './boot-test';

showSourcesOnCrash();
tuneV8();
process.on('message', async (job: BootJob) => process.send?.(await bootTest(job)));
process.on('disconnect', () => process.exit());
