import { executor } from '../executor';
import { runTestTask, type TestTaskOptions } from './task';

export default executor<TestTaskOptions>(async (project, options, task) => ({
  success: await runTestTask(project, options, task, {
    print: (text) => process.stdout.write(text),
    kernels: new Map(),
  }),
}));
