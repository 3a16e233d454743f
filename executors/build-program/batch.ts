import { runBatch, type BatchExecutor } from '../batch';
import { build, type BuildOptions } from '../build-executor';

/** Starting a process for a task, and finding the compiler there, takes several times as long as building a small program. */
const buildPrograms: BatchExecutor<BuildOptions> = (graph, optionsOfTask, _overrides, context) =>
  runBatch(graph, optionsOfTask, context, { run: (...given) => build(...given).then(() => true) });

export default buildPrograms;
