import { existsSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { writeAtomically } from '../host/atomic-file';
import { outputsAmong } from '../boot/run-files';
import { buildNames, takingTurns } from '../project/outputs/build-folder';
import { deferCleanup } from '../host/cleanup';
import { displayPath } from '../host/paths';
import type { Project } from '../project/project';
import { checkOutputs, type Output } from '../project/outputs/output-check';
import { recordOutputs, removeOutputs, workFolder, writeRecorded } from '../project/outputs/output-record';
import { copyOutput, ownCopyIn } from '../project/outputs/own-copy';
import { elfBeside } from '../build/c/link';
import { executablePath } from '../build/executable';
import type { BootPool } from './boot-pool';
import type { BootJob } from './boot-test';
import { narrowToCase, resultOfCase } from './cases/one-case';
import type { Test } from '../project/tests/find-tests';
import type { Debugging } from './debugging';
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
import type { Built, TestKernels } from './test-kernels';

export interface TestRun extends Pick<BootJob, 'update' | 'coverage' | 'shard'> {
  kernels: TestKernels;
  /** The only one to run. */
  case?: string;
  /** Without it, the test boots in this process. */
  pool?: BootPool;
  /** With it, it boots in this process too. */
  debugging?: Debugging;
  /** What the tools print, and remarks. */
  onOutput(text: string): void;
  /** It may throw. */
  onBuilt?(built: Built): void;
  /** Gets a copy of the results that no other run replaces. */
  ownFolder?: string;
}

/** Builds a test's kernel, boots it, and leaves the results in build/test/<name>/. */
export async function runTest(project: Project, test: Test, run: TestRun): Promise<TestResult> {
  const folder = resultFolder(project, test.name);
  const scratch = join(workFolder(project, buildNames.ownCopies), 'running', test.name);
  // Another run of the test, under any profile, writes the same folder.
  return takingTurns(project, `test-${test.name}`, async () => {
    await checkOutputs(project, testOutputs(project, test));
    removeOutputs(project, folder);
    const runs = await buildAndBoot(project, test, run, scratch).catch((error) => [couldNotRun('', error)]);
    const result = { name: test.name, passed: runs.every(({ passed }) => passed), runs };
    const files = [
      [resultNames.result, `${JSON.stringify(result, null, 2)}\n`],
      [resultNames.junit, formatJunit(project.name, [result])],
    ];
    for (const [name, text] of files) writeRecorded(project, join(folder, name), text);
    if (run.ownFolder) {
      const copy = ownCopyIn(run.ownFolder, folder);
      await copyOutput(folder, copy);
      // Nx takes no lock when it restores another run's results.
      for (const [name, text] of files) writeAtomically(join(copy, name), text);
    }
    return result;
  });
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

/** The kernel that boots lies in `scratch`, out of reach of what Nx restores. */
async function buildAndBoot(project: Project, test: Test, run: TestRun, scratch: string): Promise<RunResult[]> {
  const { kernels, pool, debugging, onOutput, update, coverage, case: wanted } = run;
  const kept = kernelPathOf(project, test);
  const removeScratch = deferCleanup(() => rmSync(scratch, { recursive: true, force: true }));
  try {
    const built = await kernels.build(test, { output: ownCopyIn(scratch, kept), onOutput });
    const { executable } = built;
    const remark = wanted && narrowToCase(project, test, executable, wanted);
    if (remark) onOutput(remark);
    for (const path of test.kind === 'script' ? [] : [kept, elfBeside(kept)]) {
      if (!existsSync(ownCopyIn(scratch, path))) continue;
      await copyOutput(ownCopyIn(scratch, path), path);
      recordOutputs(project, path);
    }
    run.onBuilt?.(built);
    const job = { project, test, executable, update, coverage, shard: run.shard };
    if (debugging?.flags.gdb !== undefined) {
      const symbols = test.kind === 'script' ? executablePath(project) : ([elfBeside(kept)].find(existsSync) ?? kept);
      debugging.onNotice(`The kernel of ${test.name} is ${displayPath(symbols)}.`);
    }
    const { runs, remarks } = await (pool && !debugging
      ? pool.boot(job)
      : (await import('./boot-test')).bootTest(job, debugging));
    if (remarks) onOutput(remarks);
    return wanted ? runs.map((one) => resultOfCase(one, wanted)) : runs;
  } finally {
    removeScratch();
  }
}
