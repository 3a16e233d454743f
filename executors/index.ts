// What executors.json names. Nx starts a process for each task, so each executor comes from the cache of compiled scripts.
import { quickRequire } from '../pipeline/loading/quick-require';

type Executor = (...parameters: unknown[]) => unknown;

function load(path: string): Executor {
  return (...parameters) => quickRequire<{ default: Executor }>(path, __filename).default(...parameters);
}

export const buildKernel = load('./build-kernel/executor');
export const makeIso = load('./make-iso/executor');
export const makeFat = load('./make-fat/executor');
export const boot = load('./boot/executor');
export const test = load('./test/executor');
export const testBatch = load('./test/batch');
