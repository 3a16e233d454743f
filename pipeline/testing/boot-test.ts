import { type BootResult, howToRepeat } from '../verdict/report';
import { join } from 'node:path';
import { ExecutedCode } from '../../emulator/inspect/executed-code';
import { OsdevError } from '../../messages/osdev-error';
import { saveBoot, saveRecordedBoot } from '../boot/run-files';
import type { Project } from '../project/project';
import { formatDetails } from '../verdict/format-verdict';
import { writeRecorded } from '../project/outputs/output-record';
import { runFile } from '../boot/run-file';
import { chooseEmulator } from '../boot/choose-runner';
import type { Test } from '../project/tests/find-tests';
import { chooseCase, OWN_BOOT } from './cases/c-cases';
import { coveredFiles } from './covered-files';
import type { Debugging } from './debugging';
import { formatLcov, mergeCoverage, type Coverage } from './lcov';
import { variantsOf, type Variant } from './matrix';
import {
  bootFilesIn,
  couldNotRun,
  resultFindings,
  resultText,
  resultFolder,
  resultNames,
  type RunResult,
} from './results';
import { ScriptPlayer } from './script-player';
import { readShard } from './selection';

/** It is plain data, so that another process can do it. */
export interface BootJob {
  project: Project;
  test: Test;
  executable: string;
  /** Replace the pictures that the screen does not match. */
  update?: boolean;
  coverage?: boolean;
  /** How many may try seeds. */
  processes?: number;
  /** As `--shard` has it. */
  shard?: string;
}

export interface Booted {
  runs: RunResult[];
  remarks: string;
}

type Remark = (message: string) => void;

const endOfLog = { lines: 20, bytes: 4096 };

/** Runs a test's kernel on each machine of its matrix. */
export async function bootTest(job: BootJob, debugging?: Debugging): Promise<Booted> {
  const { project, test } = job;
  const runs: RunResult[] = [];
  const covered: Coverage[] = [];
  const remarks = new Set<string>();
  const remark: Remark = debugging?.onNotice ?? ((message) => void remarks.add(resultText(message)));
  for (const variant of variantsOf(project, test)) {
    const executed = job.coverage ? new ExecutedCode() : undefined;
    runs.push(
      await withPanics(job, () => runVariant(job, variant, remark, executed, debugging)).catch((error) =>
        couldNotRun(variant.name, error),
      ),
    );
    if (executed) covered.push(...(await linesRun(job, executed, remark)));
  }
  const file = join(resultFolder(project, test.name), resultNames.coverage);
  if (covered.length > 0) writeRecorded(project, file, formatLcov(mergeCoverage(covered)));
  // The report of a failure comes right after the remarks, and has a finding's sentence with its place.
  const reports = runs.filter(({ passed }) => !passed).map(({ summary, diagnosis }) => `${summary}\n${diagnosis}`);
  const untold = [...remarks].filter((message) => !reports.some((report) => report.includes(message)));
  return { runs, remarks: untold.map((message) => `${message}\n`).join('') };
}

/** Each case of TEST_PANICS has a boot of its own after the others. The files of the first boot that fails, or else of the last, stay. */
async function withPanics({ test, executable }: BootJob, boot: () => Promise<RunResult>): Promise<RunResult> {
  const first = await boot();
  const panicking =
    test.kind === 'c' && first.passed ? first.cases.filter(({ details }) => details[0] === OWN_BOOT) : [];
  let { cases, guestSeconds } = first;
  for (const panics of panicking) {
    chooseCase(executable, panics.name);
    const own = await boot().finally(() => chooseCase(executable, ''));
    const status = own.passed ? 'passed' : 'failed';
    cases = cases.map((one) =>
      one === panics ? { name: one.name, status, details: own.passed ? [] : (own.cases.at(0)?.details ?? []) } : one,
    );
    guestSeconds += own.guestSeconds;
    if (!own.passed) return { ...own, cases, guestSeconds };
  }
  return { ...first, cases, guestSeconds };
}

async function runVariant(
  job: BootJob,
  variant: Variant,
  onNotice: Remark,
  executed?: ExecutedCode,
  debugging?: Debugging,
): Promise<RunResult> {
  const { test, executable, update = false, processes, shard } = job;
  const { project, name } = variant;
  const folder = join(resultFolder(project, test.name), name);
  const operator = await playerOf(variant, test, { folder, update, onNotice });
  const result = await runFile(project, executable, {
    isTest: true,
    skipsScreen: !operator,
    operator,
    expected: test.script?.expected,
    processes,
    shard: readShard(shard),
    needsPlan: test.kind === 'c',
    onMachine: executed && ((machine) => machine.observe(executed)),
    diskFolder: project.config.test.saveDisks ? folder : undefined,
    flags: debugging?.flags,
    failureTitle: name ? `${test.name} (${name})` : test.name,
    onSerial: debugging?.onSerial ?? (() => {}),
    onNotice,
  });
  const described = describe(name, test, result);
  const [coverage] = result.page && executed ? await linesRun(job, executed, () => {}) : [];
  const page = result.page && { ...result.page, coverage: coverage && coveredFiles(coverage, project.root) };
  const shown = { ...result, summary: described.summary, page };
  await saveRecordedBoot(project, shown, {
    ...bootFilesIn(folder),
    ...(result.report.passed && { screenshot: undefined, html: undefined }),
  });
  await saveBoot(shown, { html: debugging?.flags.html });
  return described;
}

export async function playerOf(
  { project }: Variant,
  { kind, script }: Test,
  files: { folder: string; update: boolean; onNotice: Remark },
): Promise<ScriptPlayer | undefined> {
  if (!script?.steps.length) return undefined;
  const { emulator } = chooseEmulator(project, { isTest: true });
  if (emulator === 'command' && script.steps.some((step) => step.kind !== 'wait')) {
    throw new OsdevError(
      'With runner.command, a script can only wait for serial text. Use --emulator embedded or qemu.',
    );
  }
  if (emulator !== 'embedded' && script.steps.some((step) => step.kind === 'fault'))
    throw new OsdevError('Only the embedded emulator can make faults. Give this test emulator = "embedded".');
  const paths = script.steps.flatMap((step) => (step.kind === 'screen' ? step.path : []));
  const { variables: own, runner } = project.config;
  const variables = { ...own, EMULATOR: emulator, FIRMWARE: runner.firmware ?? 'default' };
  const { screenJudge } = await import('./screen-files');
  const screens = screenJudge(paths, { ...files, project, variables });
  return new ScriptPlayer(script.steps, screens, kind === 'script' && !script.expected);
}

function describe(variant: string, { kind }: Test, result: BootResult): RunResult {
  const { report, summary, cases = [], serial, screenText = '' } = result;
  const { passed, outcome, diagnosis, guestSeconds } = report;
  const log = serial.length > 0 ? serial.subarray(-endOfLog.bytes).toString() : screenText;
  // Where the processor was says nothing of a test that has reported its failure and then ended.
  const failed = cases.filter(({ status }) => status === 'failed').length;
  const isOrderly =
    (outcome === 'exit' || (outcome === 'poweroff' && kind === 'c')) &&
    failed > 0 &&
    /^(not )?ok \d/.test(log.trimEnd().split('\n').at(-1) ?? '');
  return {
    variant,
    passed,
    outcome,
    summary: isOrderly ? `${failed} of ${cases.length} cases failed.${howToRepeat(report)}` : resultText(summary),
    guestSeconds: guestSeconds ?? 0,
    cases: cases.map(({ name, status, details, neverRan }) => ({
      name: resultText(name),
      // The case in which a test ended as it expects to.
      status: passed && status === 'failed' ? 'passed' : status,
      details: details.map(resultText),
      neverRan,
    })),
    findings: resultFindings(report.findings),
    diagnosis: diagnosis
      ? resultText(formatDetails(isOrderly ? { ...result, report: { ...report, diagnosis: undefined } } : result))
      : '',
    endOfLog: passed ? '' : resultText(log).trim().split('\n').slice(-endOfLog.lines).join('\n'),
  };
}

/** That there is no coverage does not fail a test. */
async function linesRun(
  { project, executable }: BootJob,
  { instructions }: ExecutedCode,
  remark: Remark,
): Promise<Coverage[]> {
  try {
    if (instructions.length === 0) throw new OsdevError('Only a run on the embedded emulator has it.');
    return [(await import('./coverage')).coverageOf(project, executable, instructions)];
  } catch (error) {
    if (!(error instanceof OsdevError)) throw error;
    remark(`No coverage. ${error.message}`);
    return [];
  }
}
