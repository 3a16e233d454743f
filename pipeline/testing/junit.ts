import { formatFinding } from '../verdict/format-finding';
import type { TestCase } from '../verdict/test-cases';
import { resultText, type RunResult, type TestResult } from './results';

interface Entry extends TestCase {
  message?: string;
  isError?: boolean;
}

/** A suite for each run. Times are the guest's, so that equal runs give equal files. */
export function formatJunit(project: string, results: readonly TestResult[]): string {
  return formatJunitOfProjects(
    project,
    results.map((result) => ({ project, result })),
  );
}

export function formatJunitOfProjects(title: string, all: readonly { project: string; result: TestResult }[]): string {
  const suites = all.flatMap(({ project, result: { name, runs } }) =>
    runs.map((run) => ({
      run,
      name: [project, name, run.variant].filter(Boolean).join('.'),
      entries: entriesOf(name, run),
    })),
  );
  const lines = suites.flatMap(({ run, name, entries }) => [
    `  <testsuite name="${attribute(name)}" ${counts(entries)} time="${run.guestSeconds.toFixed(6)}">`,
    ...entries.map((entry) => `    ${formatEntry(name, entry)}`),
    ...(run.endOfLog ? [`    <system-out>${escape(run.endOfLog)}</system-out>`] : []),
    ...(run.findings
      ? [`    <system-err>${escape(run.findings.map((one) => formatFinding(one, '')).join(''))}</system-err>`]
      : []),
    '  </testsuite>',
  ]);
  const head = `<testsuites name="${attribute(title)}" ${counts(suites.flatMap(({ entries }) => entries))}>`;
  return ['<?xml version="1.0" encoding="UTF-8"?>', head, ...lines, '</testsuites>', ''].join('\n');
}

/** The run is a case itself if it reported none, or if it failed and none of them did. */
function entriesOf(name: string, { cases, passed, summary, diagnosis, outcome }: RunResult): Entry[] {
  const entries = cases.map((found): Entry => ({ ...found, message: found.details.at(0) ?? summary }));
  // A crash ends the run, so it belongs to the last case that began.
  const last = entries.findLast(({ status, neverRan }) => status === 'failed' && !neverRan);
  if (last && diagnosis) last.details = [...last.details, summary, diagnosis];
  if (passed ? cases.length > 0 : cases.some(({ status }) => status === 'failed')) return entries;
  const status = passed ? 'passed' : 'failed';
  return [...entries, { name, status, message: summary, details: [summary, diagnosis], isError: outcome === 'error' }];
}

function counts(entries: Entry[]): string {
  const count = (status: Entry['status']) => entries.filter((entry) => entry.status === status).length;
  const errors = entries.filter(({ isError }) => isError).length;
  return `tests="${entries.length}" failures="${count('failed') - errors}" errors="${errors}" skipped="${count('skipped')}"`;
}

function formatEntry(suite: string, { name, status, details, message = '', isError }: Entry): string {
  const start = `<testcase classname="${attribute(suite)}" name="${attribute(name)}"`;
  if (status === 'passed') return `${start}/>`;
  if (status === 'skipped') return `${start}><skipped message="${attribute(details.join(' '))}"/></testcase>`;
  const tag = isError ? 'error' : 'failure';
  return `${start}><${tag} message="${attribute(message)}">${escape(details.join('\n'))}</${tag}></testcase>`;
}

function escape(text: string): string {
  return resultText(text).replace(/[<>&"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function attribute(text: string): string {
  return escape(text).replace(/\s+/g, ' ');
}
