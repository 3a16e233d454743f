import { join } from 'node:path';
import { createColors } from 'picocolors';
import { withoutCiCommands } from '../../messages/guest-text';
import { displayPath, isFile } from '../host/paths';
import type { Project } from '../project/project';
import type { TestCase } from '../verdict/test-cases';
import type { Test } from '../project/tests/find-tests';
import type { Coverage } from './lcov';
import { resultFolder, resultNames, type RunResult, type TestResult } from './results';

const mostFailuresShown = 10;

/** A line for each run, and for one that failed its cases, its cause and the end of its log. */
export function formatResult({ name, runs }: TestResult, inColour: boolean): string {
  const { bold, green, red } = createColors(inColour);
  return runs
    .map((run) => {
      const label = bold(run.passed ? green('PASS') : red('FAIL'));
      const head = `${label} ${name}${run.variant && ` (${run.variant})`}  ${tally(run.cases, 'case')}`.trimEnd();
      return [
        head,
        ...(run.passed ? [] : explain(run).map((line) => `  ${withoutCiCommands(line)}`.trimEnd())),
        '',
      ].join('\n');
    })
    .join('');
}

/** Where to look at the runs that have failed. */
export function formatPages(project: Project, results: readonly TestResult[]): string {
  const pages = results.flatMap(({ name, runs }) =>
    runs.map(({ variant }) => join(resultFolder(project, name), variant, resultNames.page)).filter(isFile),
  );
  return pages.map((page) => `To look into the run, open ${displayPath(page)}\n`).join('');
}

export function formatTotals(results: readonly TestResult[], inColour: boolean): string {
  const { green, red } = createColors(inColour);
  if (results.length === 0) return 'No tests ran.\n';
  const failed = results.filter(({ passed }) => !passed).map(({ name }) => name);
  const tests = tally(
    results.map(({ passed }) => ({ status: passed ? 'passed' : 'failed' })),
    'test',
  );
  const cases = tally(
    results.flatMap(({ runs }) => runs.flatMap((run) => run.cases)),
    'case',
  );
  const totals = [tests, cases].filter(Boolean).join('; ');
  return `${failed.length > 0 ? `${red(totals)}\nFailed: ${failed.join(', ')}` : green(totals)}\n`;
}

export function formatCoverage(coverage: Coverage | undefined): string {
  if (!coverage) return '';
  const row = (name: string, counts: number[]) => {
    const reached = counts.filter(Boolean).length;
    const share = `${Math.floor((100 * reached) / counts.length)}%`;
    return `${share.padStart(4)} ${`${reached}/${counts.length}`.padStart(11)}  ${name}\n`;
  };
  const files = [...coverage].map(([file, lines]) => ({ file, counts: [...lines.values()] }));
  return [
    ...files.map(({ file, counts }) => row(file, counts)),
    row(
      'lines in all',
      files.flatMap(({ counts }) => counts),
    ),
  ].join('');
}

export function formatList(tests: readonly Test[]): string {
  const width = Math.max(...tests.map(({ name }) => name.length));
  return tests.map(({ name, kind }) => `${name.padEnd(width)}  ${kind}\n`).join('');
}

/** The log is set off by a bar, so that no line of a guest's passes for ours. */
function explain({ cases, summary, diagnosis, endOfLog }: RunResult): string[] {
  const quoted = (line: string) => `  | ${line}`;
  const failed = cases.filter(({ status }) => status === 'failed').slice(0, mostFailuresShown);
  return [
    ...failed.flatMap(({ name, details }) => [`Failed: ${name}`, ...details.map(quoted)]),
    ...`${summary}\n${diagnosis}`.trimEnd().split('\n'),
    ...(endOfLog ? ['The end of the log:', ...endOfLog.split('\n').map(quoted)] : []),
  ];
}

/** Such as "3 cases passed, 1 skipped". */
function tally(items: readonly Pick<TestCase, 'status' | 'neverRan'>[], noun: string): string {
  const statuses = items.map(({ status, neverRan }) => (neverRan ? 'never ran' : status));
  return (['failed', 'passed', 'skipped', 'never ran'] as const)
    .map((status) => ({ status, count: statuses.filter((one) => one === status).length }))
    .filter(({ count }) => count > 0)
    .map(({ status, count }, index) => `${count} ${index > 0 ? '' : `${noun}${count === 1 ? '' : 's'} `}${status}`)
    .join(', ');
}
