import { executor } from '../executor';
import { runTestTask, type TestOptions } from './task';

export default executor<TestOptions>(async (project, options, task) => ({
  success: await runTestTask(project, options, task, {
    print: (text) => process.stdout.write(text),
    kernels: new Map(),
  }),
}));
