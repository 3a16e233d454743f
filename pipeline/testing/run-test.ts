import { basename, join } from 'node:path';
import { outputsAmong } from '../boot-files';
import type { Project } from '../config/project';
import { checkOutputs, type Output } from '../output-check';
import { recordOutputs, removeOutputs, writeRecorded } from '../output-record';
import { elfBeside } from '../toolchains/c/link';
import { executablePath } from '../toolchains/executable';
import type { BootPool } from './boot-pool';
import type { BootJob } from './boot-test';
import type { Test } from './find-tests';
import { formatJunit } from './junit';
import { variantsOf } from './matrix';
import {
  bootFilesIn,
  couldNotRun,
  resultFolder,
  resultNames,
  summaryOutputs,
  type RunResult,
  type TestResult,
} from './results';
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
  const folder = resultFolder(project, test.name);
  await checkOutputs(project, testOutputs(project, test));
  removeOutputs(project, folder);
  const runs = await buildAndBoot(project, test, run).catch((error) => [couldNotRun('', error)]);
  const result = { name: test.name, passed: runs.every(({ passed }) => passed), runs };
  writeRecorded(project, join(folder, resultNames.result), `${JSON.stringify(result, null, 2)}\n`);
  writeRecorded(project, join(folder, resultNames.junit), formatJunit(project.name, [result]));
  return result;
}

/** For `checkOutputs`: all that a test may write. */
export function testOutputs(project: Project, test: Test): Output[] {
  const folders = variantsOf(project, test).map(({ name }) => join(resultFolder(project, test.name), name));
  return [
    {
      what: "the test's kernel",
      path: test.kind === 'script' ? undefined : kernelPathOf(project, test),
      isDefault: true,
    },
    ...summaryOutputs(project, test.name),
    ...folders.flatMap((folder) => [
      ...outputsAmong(bootFilesIn(folder), true),
      { what: 'the difference', path: join(folder, resultNames.difference), isDefault: true },
    ]),
  ];
}

/** It has the kernel's name, by which a bootloader's configuration may know it. */
function kernelPathOf(project: Project, test: Test): string {
  return join(resultFolder(project, test.name), basename(executablePath(project)));
}

async function buildAndBoot(project: Project, test: Test, run: TestRun): Promise<RunResult[]> {
  const { kernels, pool, onOutput, update, coverage } = run;
  const output = kernelPathOf(project, test);
  const { executable, filesRead } = await kernels.build(test, { output, onOutput });
  if (executable === output)
    recordOutputs(project, output, ...(test.kind === 'c' && output.endsWith('.efi') ? [elfBeside(output)] : []));
  run.checkFilesRead?.(filesRead);
  const job = { project, test, executable, update, coverage };
  const { runs, remarks } = await (pool ? pool.boot(job) : (await import('./boot-test')).bootTest(job));
  if (remarks) onOutput(remarks);
  return runs;
}
