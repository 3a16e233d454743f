import { join } from 'node:path';
import type { Project } from '../project/project';
import { checkOutputs } from '../project/outputs/output-check';
import { removeOutputs, writeRecorded } from '../project/outputs/output-record';
import { BootPool } from './boot-pool';
import { findTests, type Test } from '../project/tests/find-tests';
import { checkOneRun, type Debugging, narrowedByName } from './debugging';
import { coveredFiles } from './covered-files';
import { formatIndex } from './index-page';
import { formatJunit } from './junit';
import { formatLcov, mergeCoverage } from './lcov';
import { readCoverage, resultFolder, resultNames, summaryOutputs, type TestResult } from './results';
import { runTest, testOutputs } from './run-test';
import { selectTests, type Selection } from './selection';
import { sideBySide } from './side-by-side';
import { type Built, TestKernels } from './test-kernels';

export interface TestOptions extends Selection {
  update?: boolean;
  coverage?: boolean;
  debugging?: Debugging;
  /** How many tests run at once. By default, one for each of the host's processors. */
  jobs?: number;
  /** Is called as each test ends, with what its tools printed. */
  onResult?(result: TestResult, output: string, test: Test): void;
}

interface RunOptions extends TestOptions {
  /** The kernel that scripts boot, if it has been built. */
  executable?: string;
  /** No further test is started then. */
  cancel?: AbortSignal;
  onBuilt?(test: Test, built: Built): void;
}

/** Builds and runs a project's tests, with no Nx and no cache. The results are in the order of their names. */
export async function runTests(project: Project, options: TestOptions = {}): Promise<TestResult[]> {
  const results = await runSelected(project, selectedTests(project, options), options);
  await saveTotals(project, results);
  return results;
}

export function selectedTests(project: Project, options: TestOptions): Test[] {
  const selected = selectTests(project, findTests(project), options);
  const tests = options.debugging ? narrowedByName(selected, options.filter) : selected;
  if (options.debugging) checkOneRun(project, tests, options.debugging);
  return tests;
}

/** They start in their order, and the results are in that too. */
export async function runSelected(project: Project, tests: Test[], options: RunOptions): Promise<TestResult[]> {
  await checkOutputs(project, [...summaryOutputs(project), ...tests.flatMap((test) => testOutputs(project, test))]);
  const kernels = new TestKernels(project, options.executable);
  const pool = tests.length > 1 && options.jobs !== 1 ? new BootPool() : undefined;
  const results: TestResult[] = [];
  const run = async (test: Test) => {
    let output = '';
    const hooks = {
      onOutput: (text: string) => (output += text),
      onBuilt: (built: Built) => options.onBuilt?.(test, built),
    };
    const result = options.cancel?.aborted
      ? undefined
      : await runTest(project, test, { ...options, kernels, pool, ...hooks });
    return { test, result, output };
  };
  try {
    for await (const { test, result, output } of sideBySide(tests, run, options.jobs)) {
      if (!result) continue;
      results[tests.indexOf(test)] = result;
      options.onResult?.(result, output, test);
    }
  } finally {
    pool?.close();
  }
  return results;
}

/** Writes what covers all of a project's tests. `withSource` lets the index show coverage in the source text. */
export async function saveTotals(project: Project, results: readonly TestResult[], withSource = true): Promise<void> {
  await checkOutputs(project, summaryOutputs(project));
  writeRecorded(project, join(resultFolder(project), resultNames.junit), formatJunit(project.name, results));
  const parts = results.flatMap(({ name }) => readCoverage(project, name) ?? []);
  const file = join(resultFolder(project), resultNames.coverage);
  const coverage = parts.length > 0 ? mergeCoverage(parts) : undefined;
  if (coverage) writeRecorded(project, file, formatLcov(coverage));
  else removeOutputs(project, file);
  const covered = coverage && coveredFiles(coverage, withSource ? project.root : undefined);
  writeRecorded(project, join(resultFolder(project), resultNames.index), formatIndex(project, results, covered));
}
