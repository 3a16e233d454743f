import { BootPool } from '../../pipeline/testing/boot-pool';
import { runBatch, type BatchExecutor } from '../batch';
import { runTestTask, type Session, type TestTaskOptions } from './task';

/** Runs all of Nx's test tasks together, so that the emulator is not loaded, nor a kernel's sources looked at, for each. */
const runTests: BatchExecutor<TestTaskOptions> = async function* (graph, optionsOfTask, _overrides, context) {
  const kernels: Session['kernels'] = new Map();
  const tests = Object.values(optionsOfTask).filter(({ summarize }) => !summarize);
  const pool = tests.length > 1 || tests.some(({ name }) => name === undefined) ? new BootPool() : undefined;
  yield* runBatch(graph, optionsOfTask, context, {
    run: (project, options, task, print) => runTestTask(project, options, task, { print, kernels, pool }),
    // A summary is most wanted after a failure.
    outlivesFailures: true,
  });
  pool?.close();
};

export default runTests;
