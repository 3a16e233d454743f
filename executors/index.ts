// What executors.json names. Nx starts a process for each task, so only that task's executor is loaded.
import type { ExecutorContext } from '@nx/devkit';
import { withSources } from '../pipeline/host/source-stack';
import { tuneV8 } from '../pipeline/host/v8-flags';
import type { BatchExecutor } from './batch';

type Executor<Options, Result> = (options: Options, context: ExecutorContext) => Promise<Result>;

function lazy<Options, Result>(load: () => Promise<{ default: Executor<Options, Result> }>): Executor<Options, Result> {
  return async (options, context) => {
    try {
      return await (await load()).default(options, context);
    } catch (error) {
      throw withSources(error);
    }
  };
}

function lazyBatch<Options>(load: () => Promise<{ default: BatchExecutor<Options> }>): BatchExecutor<Options> {
  return async function* (...parameters) {
    try {
      yield* (await load()).default(...parameters);
    } catch (error) {
      throw withSources(error);
    }
  };
}

/** Only a task that runs the emulator gains from V8's flags. */
function tuned<T>(loaded: T): T {
  tuneV8();
  return loaded;
}

export const buildKernel = lazy(() => import('./build-kernel/executor'));
export const buildProgram = lazy(() => import('./build-program/executor'));
export const makeIso = lazy(() => import('./make-iso/executor'));
export const makeFat = lazy(() => import('./make-fat/executor'));
export const makeVolume = lazy(() => import('./make-volume/executor'));
export const boot = lazy(async () => tuned(await import('./boot/executor')));
export const test = lazy(async () => tuned(await import('./test/executor')));

export const buildProgramBatch = lazyBatch(() => import('./build-program/batch'));
export const testBatch = lazyBatch(async () => tuned(await import('./test/batch')));
