import { rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { writeAtomically } from '../atomic-file';
import { buildPath } from '../build-folder';
import type { Project } from '../config/project';
import { executablePath } from '../toolchains/executable';
import type { BootPool } from './boot-pool';
import type { BootJob } from './boot-test';
import type { Test } from './find-tests';
import { formatJunit } from './junit';
import { couldNotRun, resultFolder, resultNames, type RunResult, type TestResult } from './results';
import type { TestKernels } from './test-kernels';

export interface TestRun extends Pick<BootJob, 'update' | 'coverage'> {
  kernels: TestKernels;
  /** Without it, the test boots in this process. */
  pool?: BootPool;
  /** What the tools print, and remarks. */
  onOutput(text: string): void;
  /** Is told what the build read, and may throw. */
  checkFilesRead?(files: string[]): void;
}

/** Builds a test's kernel, boots it, and leaves the results in build/test/<name>/. */
export async function runTest(project: Project, test: Test, run: TestRun): Promise<TestResult> {
  buildPath(project);
  const folder = resultFolder(project, test.name);
  rmSync(folder, { recursive: true, force: true });
  const runs = await buildAndBoot(project, test, run).catch((error) => [couldNotRun('', error)]);
  const result = { name: test.name, passed: runs.every(({ passed }) => passed), runs };
  writeAtomically(join(folder, resultNames.result), `${JSON.stringify(result, null, 2)}\n`);
  writeAtomically(join(folder, resultNames.junit), formatJunit(project.name, [result]));
  return result;
}

async function buildAndBoot(project: Project, test: Test, run: TestRun): Promise<RunResult[]> {
  const { kernels, pool, onOutput, update, coverage } = run;
  // It has the kernel's name, by which a bootloader's configuration may know it.
  const output = join(resultFolder(project, test.name), basename(executablePath(project)));
  const { executable, filesRead } = await kernels.build(test, { output, onOutput });
  run.checkFilesRead?.(filesRead);
  const job = { project, test, executable, update, coverage };
  const { runs, remarks } = await (pool ? pool.boot(job) : (await import('./boot-test')).bootTest(job));
  if (remarks) onOutput(remarks);
  return runs;
}
