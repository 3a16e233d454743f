import { join } from 'node:path';
import { OsdevError } from '../../formats/osdev-error';
import type { Project } from '../../pipeline/config/project';
import { removeOutputs } from '../../pipeline/output-record';
import type { BootPool } from '../../pipeline/testing/boot-pool';
import { findTests, plainName, type Test } from '../../pipeline/testing/find-tests';
import { readCoverage, readResult, resultFolder, resultNames, type TestResult } from '../../pipeline/testing/results';
import { runTest } from '../../pipeline/testing/run-test';
import { saveTotals } from '../../pipeline/testing/run-tests';
import { selectTests } from '../../pipeline/testing/selection';
import { sideBySide } from '../../pipeline/testing/side-by-side';
import { formatCoverage, formatList, formatResult, formatTotals } from '../../pipeline/testing/summary';
import { TestKernels } from '../../pipeline/testing/test-kernels';
import { wantsColour } from '../../pipeline/verdict';
import type { ProjectOptions, Task } from '../executor';
import { checkInputsCover } from '../input-check';
import { checkOptions } from './options';

export interface TestOptions extends ProjectOptions {
  name?: string;
  filter?: string | number;
  shard?: string;
  list?: boolean;
  update?: boolean;
  coverage?: boolean;
  executable?: string;
  summarize?: boolean;
}

export interface Session {
  print(text: string): void;
  /** What earlier tasks of this process have built. */
  kernels: Map<string, TestKernels>;
  pool?: BootPool;
}

const inColour = wantsColour(process.stdout);

/** Runs one test, runs them all, or sums them up. Returns whether that passed. */
export async function runTestTask(
  project: Project,
  options: TestOptions,
  task: Task,
  session: Session,
): Promise<boolean> {
  checkOptions(options);
  const { name, list, shard, filter } = options;
  const all = findTests(project);
  const selected = selectTests(project, all, { shard, filter: filter?.toString() });
  const toRun = list ? [] : selected;
  const run = (test: Test) => runAndShow(project, test, options, task, session);

  if (name !== undefined) {
    const test = all.find((test) => test.name === plainName(name));
    if (test && toRun.includes(test)) return (await run(test)).passed;
    // An inferred target may be for a script that only another profile has.
    if (!test && task.targetName !== `test-${name}`) throw new OsdevError(`${project.name} has no test ${name}.`);
    // Nx would cache an older result as this task's.
    removeOutputs(project, resultFolder(project, plainName(name)));
    return true;
  }

  if (!options.summarize) for await (const result of sideBySide(toRun, run)) void result;
  const results = toRun.flatMap((test) => readResult(project, test.name) ?? []);
  await saveTotals(project, results);
  session.print(list ? formatList(selected) : formatCoverage(readCoverage(project)) + formatTotals(results, inColour));
  return results.length === toRun.length && results.every(({ passed }) => passed);
}

async function runAndShow(
  project: Project,
  test: Test,
  options: TestOptions,
  task: Task,
  { print, kernels, pool }: Session,
): Promise<TestResult> {
  const executable = task.pathOf(options.executable);
  const key = JSON.stringify([project.root, project.configFile, project.profile, executable]);
  const shared = kernels.get(key) ?? new TestKernels(project, executable);
  kernels.set(key, shared);
  const result = await runTest(project, test, {
    kernels: shared,
    pool,
    update: options.update,
    coverage: options.coverage,
    onOutput: print,
    checkFilesRead: (files) => checkInputsCover(files, project, task),
  });
  print(formatResult(result, inColour));
  // Nx may now skip the summary, whose older file would say that all is well.
  if (!result.passed) removeOutputs(project, join(resultFolder(project), resultNames.junit));
  return result;
}
