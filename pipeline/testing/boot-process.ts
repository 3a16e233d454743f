// The program of a BootPool's processes.
import { bootTest, type BootJob } from './boot-test';

process.on('message', async (job: BootJob) => process.send?.(await bootTest(job)));
process.on('disconnect', () => process.exit());
