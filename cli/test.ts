import { OsdevError } from '../messages/osdev-error';
import { type RunFlags, runFlagsAmong } from '../pipeline/boot/run-flags';
import { debuggingWith } from '../pipeline/testing/debugging';
import { findTests, testFolder } from '../pipeline/project/tests/find-tests';
import { prepare } from '../pipeline/graph/prepare';
import type { Project } from '../pipeline/project/project';
import { checkBootable } from '../pipeline/project/kind';
import { readCoverage, type TestResult } from '../pipeline/testing/results';
import { runTests, type TestOptions } from '../pipeline/testing/run-tests';
import { noTestMatches, readShard, type Selection, selectTests } from '../pipeline/testing/selection';
import { formatCoverage, formatList, formatPages, formatResult, formatTotals } from '../pipeline/testing/summary';
import { wantsColour } from '../pipeline/verdict/format-verdict';
import { openProject, type ProjectFlags } from './project-flags';

export interface TestFlags extends ProjectFlags, RunFlags {
  filter?: string;
  case?: string;
  shard?: string;
  list?: boolean;
  update?: boolean;
  coverage?: boolean;
  jobs?: string;
  watch?: boolean;
}

/** Returns 0 if every test passed, 1 if one failed, and 2 if one could not be run. */
export async function test(filter: string | undefined, flags: TestFlags): Promise<number> {
  const selection = { filter: filter ?? flags.filter, case: flags.case, shard: flags.shard };
  if (flags.watch && !flags.list) return watch(flags, optionsOf(flags, selection));
  const project = openProject(flags);
  const tests = findTests(project);
  if (project.kind !== 'library') checkBootable(project);
  if (tests.length === 0) {
    throw new OsdevError(
      `${project.name} has no tests. Add a file to ${testFolder}/ that kernel.sources does not match, or [[test.cases]] to osdev.toml.`,
    );
  }
  if (selectTests(project, tests, { ...selection, shard: undefined }).length === 0) throw noTestMatches(selection);
  if (flags.list) {
    process.stdout.write(formatList(selectTests(project, tests, selection)));
    return 0;
  }
  await prepare(project, ['build', 'image', 'test'], { onNotice: say });
  const results = await runTests(project, optionsOf(flags, selection));
  printTotals(project, results);
  const runs = results.flatMap((result) => result.runs);
  return runs.some(({ outcome }) => outcome === 'error') ? 2 : runs.every(({ passed }) => passed) ? 0 : 1;
}

async function watch(flags: TestFlags, options: TestOptions): Promise<never> {
  const [{ watchWith }, { WatchedTests }] = await Promise.all([
    import('./watch'),
    import('../pipeline/watch/watched-tests'),
  ]);
  readShard(options.shard);
  const tests = new WatchedTests(options, (project, results, ran) => {
    printTotals(project, results);
    if (ran < results.length) say(`${ran} of them ran again. The change does not affect the others.`);
  });
  return watchWith(flags, { tests });
}

function optionsOf(flags: TestFlags, selection: Selection): TestOptions {
  return {
    ...flags,
    ...selection,
    jobs: jobsOf(flags),
    debugging: debuggingWith(runFlagsAmong(flags, ['debugging']), {
      onSerial: (bytes) => void process.stdout.write(Buffer.from(bytes)),
      onNotice: say,
    }),
    onResult(result, output) {
      process.stderr.write(output);
      process.stdout.write(formatResult(result, wantsColour(process.stdout)));
    },
  };
}

function printTotals(project: Project, results: TestResult[]): void {
  process.stdout.write(
    `\n${formatPages(project, results)}${formatCoverage(readCoverage(project))}${formatTotals(results, wantsColour(process.stdout))}`,
  );
}

function say(message: string): void {
  process.stderr.write(`${message}\n`);
}

function jobsOf({ jobs }: TestFlags): number | undefined {
  if (jobs === undefined) return undefined;
  if (/^[1-9]\d*$/.test(jobs)) return Number(jobs);
  throw new OsdevError(`--jobs is ${JSON.stringify(jobs)}, but must be a whole number from 1 up.`);
}
