import { posix, win32 } from 'node:path';
import { harmless } from '../../../messages/guest-text';
import type { Coverage } from '../lcov';
import type { RunResult } from '../results';
import { formatCoverage, formatResult, formatTotals } from '../summary';
import { formatFinding } from '../../verdict/format-finding';
import { type Gathered, titleOf } from './gathered';

/** GitHub drops a summary of more than 1 MiB. */
const MOST = { rows: 500, failures: 30, characters: 4000 };

/** For a job's summary. It is all HTML, in which Markdown means nothing, so a guest's text stays text. */
export function formatJobSummary(all: readonly Gathered[], coverage: Coverage): string {
  const runs = all.flatMap((one) => one.result.runs.map((run) => ({ title: titleOf(one), run })));
  const notable = runs
    .filter(({ run }) => !run.passed || run.findings)
    .sort((one, other) => Number(one.run.passed) - Number(other.run.passed));
  const row = ({ title, run }: (typeof runs)[number]) =>
    `<tr>${[run.passed ? 'PASS' : 'FAIL', title, run.variant, run.summary.slice(0, 300)].map((cell) => `<td>${escape(cell)}</td>`).join('')}</tr>`;
  const details = ({ title, run }: (typeof runs)[number]) => {
    const warnings = run.passed ? (run.findings ?? []).map((finding) => formatFinding(finding, '')) : [];
    return folded(
      `${run.passed ? 'Warnings of' : 'Failed:'} ${title}`,
      formatResult({ name: title, passed: run.passed, runs: [run] }, false) + warnings.join(''),
      !run.passed,
    );
  };
  return [
    `<h2>${escape(
      formatTotals(
        all.map(({ result }) => result),
        false,
      ).split('\n')[0],
    )}</h2>`,
    ...notable.slice(0, MOST.failures).map(details),
    `<table>${runs.slice(0, MOST.rows).map(row).join('')}</table>`,
    ...(coverage.size > 0 ? [folded('Coverage', formatCoverage(coverage), false, 20 * MOST.characters)] : []),
    '',
  ].join('\n');
}

/** Workflow commands, which put each failed check and each finding at its line. */
export function formatAnnotations(all: readonly Gathered[]): string {
  const lines = all.flatMap((one) =>
    one.result.runs.flatMap(remarksOf).map(({ severity, path, line, message }) => {
      const isInside =
        path !== undefined && !win32.isAbsolute(path) && !posix.join(one.project, path).startsWith('../');
      const place =
        isInside && line ? `file=${property(posix.join(one.project, path.replaceAll('\\', '/')))},line=${line},` : '';
      return `::${severity} ${place}title=${property(titleOf(one))}::${data(message.slice(0, MOST.characters))}\n`;
    }),
  );
  return [...new Set(lines)].join('');
}

interface Remark {
  severity: 'error' | 'warning';
  path?: string;
  line?: number;
  message: string;
}

function remarksOf({ passed, cases, findings = [], summary }: RunResult): Remark[] {
  const ofCases = cases
    .filter(({ status }) => status === 'failed')
    .map(({ name, details }): Remark => {
      // As test.h and Rust's panics say where.
      const [, path, line] = /(?:^|panicked at )(\S+\.\w+):(\d+):/m.exec(details.join('\n')) ?? [];
      return { severity: 'error', path, line: Number(line), message: [`${name} failed.`, ...details].join('\n') };
    });
  const ofFindings = findings.map(({ rule, severity, message, cure, at, cause }): Remark => {
    const { path, line } = (cause?.line ? cause : at) ?? {};
    return {
      severity: severity === 'error' ? severity : 'warning',
      path,
      line,
      message: `${rule}: ${message}\n${cure}`,
    };
  });
  const remarks = [...ofCases, ...ofFindings];
  return passed || remarks.some(({ severity }) => severity === 'error')
    ? remarks
    : [...remarks, { severity: 'error', message: summary }];
}

function folded(title: string, text: string, isOpen: boolean, longest = MOST.characters): string {
  return `<details${isOpen ? ' open' : ''}><summary>${escape(title)}</summary><pre>${escape(text.slice(0, longest).trimEnd())}</pre></details>`;
}

/** A blank line would end the HTML. */
function escape(text: string): string {
  return harmless(text).replace(/[<>&"\n]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function data(text: string): string {
  return harmless(text).replace(/[%\n]/g, encodeURIComponent).replaceAll('##[', '## [');
}

function property(text: string): string {
  return data(text).replace(/[:,]/g, encodeURIComponent);
}
