import { join } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { type RunFlags, runFlagsAmong } from '../../pipeline/boot/run-flags';
import type { Project } from '../../pipeline/project/project';
import { removeOutputs } from '../../pipeline/project/outputs/output-record';
import { copyOutput, ownCopyIn } from '../../pipeline/project/outputs/own-copy';
import { isFile } from '../../pipeline/host/paths';
import type { BootPool } from '../../pipeline/testing/boot-pool';
import { findTests, testNameOf, type Test } from '../../pipeline/project/tests/find-tests';
import { checkOneRun, type Debugging, debuggingWith, narrowedByName } from '../../pipeline/testing/debugging';
import {
  readCoverage,
  readResult,
  resultFolder,
  resultNames,
  type TestResult,
  totalsNames,
} from '../../pipeline/testing/results';
import { runTest } from '../../pipeline/testing/run-test';
import { saveTotals } from '../../pipeline/testing/run-tests';
import { type Selection, selectTests } from '../../pipeline/testing/selection';
import { sideBySide } from '../../pipeline/testing/side-by-side';
import { formatCoverage, formatList, formatPages, formatResult, formatTotals } from '../../pipeline/testing/summary';
import { TestKernels } from '../../pipeline/testing/test-kernels';
import { wantsColour } from '../../pipeline/verdict/format-verdict';
import { checkWritten } from '../../pipeline/graph/mistakes';
import { bootInputs, imageInputs } from '../../pipeline/project/inputs/inputs';
import type { TaskOptions, Task } from '../executor';
import { checkInputsCover } from '../input-check';
import { serialOutput } from '../serial-output';
import { checkFilter, isSummedUp } from './filter';
import { checkOptions } from './options';

export interface TestTaskOptions extends TaskOptions, RunFlags {
  name?: string;
  filter?: string | number;
  case?: string | number;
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
  options: TestTaskOptions,
  task: Task,
  session: Session,
): Promise<boolean> {
  checkOptions(options);
  const { name, list, shard } = options;
  const wanted = wantedBy(options);
  const { ownFolder, earlier } = task;
  const all = findTests(project);
  const selected = selectTests(project, all, { ...wanted, shard });
  // Not through `print`, which a batch holds back until the task ends.
  const serial = serialOutput({ showsPrompts: true });
  const flags = runFlagsAmong(options, ['debugging'], task.pathOf);
  const debugging = debuggingWith(flags, { onSerial: serial.write, onNotice: console.error });
  const run = (test: Test) => runAndShow(project, test, { ...options, debugging }, task, session).finally(serial.flush);

  if ((wanted.filter ?? wanted.case) !== undefined) checkFilter(project, wanted, task);
  const toRun = list ? [] : debugging ? testToDebug(project, selected, options, task, debugging) : selected;

  if (name !== undefined) {
    const test = all.find((test) => test.name === testNameOf(name));
    if (test && toRun.includes(test)) return (await run(test)).passed;
    // An inferred target may be for a script that only another profile has.
    if (!test && task.targetName !== `test-${name}`) throw new OsdevError(`${project.name} has no test ${name}.`);
    // Nx would cache an older result as this task's.
    removeOutputs(project, resultFolder(project, testNameOf(name)));
    // Nx has no mark for a task that rightly does nothing: one that is skipped fails the run.
    if (!list)
      session.print(`NOT RUN ${name}: ${test ? reasonToLeaveOut(project, test, options) : 'this profile lacks it'}.\n`);
    return true;
  }

  const ran = new Map<string, TestResult>();
  if (!options.summarize) for await (const result of sideBySide(toRun, run)) ran.set(result.name, result);
  const results = toRun.flatMap(
    ({ name }) => ran.get(name) ?? readResult(earlier.unhashedCopyOf(resultFolder(project, name))) ?? [],
  );
  // A summary is cached by the results alone, so its index may hold no source.
  await saveTotals(project, results, !options.summarize);
  if (ownFolder) await keepTotals(project, ownFolder);
  session.print(list ? formatList(selected) : formatCoverage(readCoverage(project)) + formatTotals(results, inColour));
  const elsewhere = selectTests(project, all, wanted).filter((test) => !selected.includes(test));
  if (!list && elsewhere.length > 0)
    session.print(`Not run, in other shards: ${elsewhere.map(({ name }) => name).join(', ')}\n`);
  return results.length === toRun.length && results.every(({ passed }) => passed);
}

/** Each task of a project's tests is given the flags, and all but one must stand back. */
function testToDebug(
  project: Project,
  selected: Test[],
  { name, filter }: TestTaskOptions,
  task: Task,
  debugging: Debugging,
): Test[] {
  const tests = narrowedByName(selected, filter?.toString());
  // The summary says what is wrong, once for all its tests.
  if (isSummedUp(task) && tests.length > 1) return [];
  const own = name === undefined ? tests : tests.filter((test) => test.name === testNameOf(name));
  checkOneRun(project, own, debugging);
  return own;
}

/** Nx makes a number of a word that looks like one. */
function wantedBy(options: TestTaskOptions): Selection {
  return { filter: options.filter?.toString(), case: options.case?.toString() };
}

function reasonToLeaveOut(project: Project, test: Test, options: TestTaskOptions): string {
  const { shard } = options;
  const selection = { ...wantedBy(options), shard };
  if (selectTests(project, findTests(project), selection).some(({ name }) => name === test.name))
    return 'only one test can be debugged';
  const isWanted = selectTests(project, [test], wantedBy(options)).length > 0;
  return isWanted ? `it is not in shard ${shard}` : `--${options.case === undefined ? 'filter' : 'case'} leaves it out`;
}

async function keepTotals(project: Project, ownFolder: string): Promise<void> {
  const files = totalsNames.map((name) => join(resultFolder(project), name)).filter(isFile);
  for (const file of files) await copyOutput(file, ownCopyIn(ownFolder, file));
}

async function runAndShow(
  project: Project,
  test: Test,
  options: TestTaskOptions & { debugging?: Debugging },
  task: Task,
  { print, kernels, pool }: Session,
): Promise<TestResult> {
  const executable = options.executable && task.earlier.ownCopyOf(task.pathOf(options.executable));
  checkWritten(project, [...imageInputs(project), ...bootInputs(project, 'test')]);
  const key = JSON.stringify([project.root, project.configFile, project.profile, executable, project.environment]);
  const shared = kernels.get(key) ?? new TestKernels(project, executable);
  kernels.set(key, shared);
  const result = await runTest(project, test, {
    kernels: shared,
    pool,
    update: options.update,
    coverage: options.coverage,
    shard: options.shard,
    case: wantedBy(options).case,
    debugging: options.debugging,
    ownFolder: task.ownFolder,
    onOutput: print,
    onBuilt: ({ filesRead }) => checkInputsCover(filesRead, project, task),
  });
  print(formatResult(result, inColour) + formatPages(project, [result]));
  // Nx may now skip the summary, whose older files would say that all is well.
  for (const name of result.passed ? [] : [resultNames.junit, resultNames.index])
    removeOutputs(project, join(resultFolder(project), name));
  return result;
}
