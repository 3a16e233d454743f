import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import type { ReportedFinding } from '../../emulator';
import { harmless, withCarets } from '../../messages/guest-text';
import { OsdevError } from '../../messages/osdev-error';
import type { RunFiles } from '../boot/run-files';
import { buildNames } from '../project/outputs/build-folder';
import type { Project } from '../project/project';
import type { Output } from '../project/outputs/output-check';
import { unchangedPartsOf } from '../project/outputs/output-record';
import type { Outcome } from '../run/runner';
import type { TestCase } from '../verdict/test-cases';
import { parseLcov, type Coverage } from './lcov';

/** A test on one machine of the matrix. All its text is harmless. */
export interface RunResult {
  variant: string;
  passed: boolean;
  outcome: Outcome;
  summary: string;
  guestSeconds: number;
  cases: TestCase[];
  /** As in report.json. Left out if there is none. */
  findings?: ReportedFinding[];
  /** These two are empty if it passed. */
  diagnosis: string;
  endOfLog: string;
}

/** The content of result.json. */
export interface TestResult {
  name: string;
  passed: boolean;
  runs: RunResult[];
}

export const resultNames = {
  result: 'result.json',
  junit: 'junit.xml',
  coverage: 'lcov.info',
  difference: 'difference.png',
  page: 'report.html',
  index: 'index.html',
};

/** The files that cover all of a project's tests. */
export const totalsNames = [resultNames.junit, resultNames.coverage, resultNames.index];

/** What a run on one machine leaves in its folder. */
export function bootFilesIn(folder: string): RunFiles {
  return {
    serialLog: join(folder, 'serial.log'),
    report: join(folder, 'report.json'),
    screenshot: join(folder, 'screen.png'),
    html: join(folder, resultNames.page),
  };
}

/** For `checkOutputs`: the files of a test, or without one those that cover all of the project's. */
export function summaryOutputs(project: Project, test?: string): Output[] {
  const inFolder = (name: string) => join(resultFolder(project, test), name);
  return [
    { what: 'the result', path: test && inFolder(resultNames.result), isDefault: true },
    { what: 'the JUnit report', path: inFolder(resultNames.junit), isDefault: true },
    { what: 'the coverage', path: inFolder(resultNames.coverage), isDefault: true },
    { what: 'the index', path: test ? undefined : inFolder(resultNames.index), isDefault: true },
  ];
}

export function resultFolder({ buildFolder }: Project, test = ''): string {
  return join(buildFolder, buildNames.tests, test);
}

export function readResult(folder: string): TestResult | undefined {
  const file = join(folder, resultNames.result);
  return existsSync(file) ? (JSON.parse(readFileSync(file, 'utf8')) as TestResult) : undefined;
}

/** Throws on what is not the user's to mend. */
export function couldNotRun(variant: string, error: unknown): RunResult {
  if (!(error instanceof OsdevError)) throw error;
  const summary = resultText(error.message);
  return { variant, passed: false, outcome: 'error', summary, guestSeconds: 0, cases: [], diagnosis: '', endOfLog: '' };
}

/** A test's, or without one the project's. */
export function readCoverage(project: Project, test?: string): Coverage | undefined {
  const file = join(resultFolder(project, test), resultNames.coverage);
  return unchangedPartsOf(project, file).length > 0 ? parseLcov(readFileSync(file, 'utf8')) : undefined;
}

export function resultFindings(findings: readonly ReportedFinding[]): RunResult['findings'] {
  const cleaned = (_key: string, value: unknown) => (typeof value === 'string' ? resultText(value) : value);
  return findings.length > 0 ? (JSON.parse(JSON.stringify(findings), cleaned) as ReportedFinding[]) : undefined;
}

/** A guest's text as a result holds it: harmless, and without its colours and the CRs that end its lines. */
export function resultText(text: string): string {
  return harmless(withCarets(stripVTControlCharacters(text).replace(/\r+$/gm, '')));
}
