import { rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ExecutedCode } from '../../emulator/debug/executed-code';
import { OsdevError } from '../../formats/osdev-error';
import { writeAtomically } from '../atomic-file';
import { saveBoot } from '../boot';
import { buildPath } from '../build-folder';
import type { Project } from '../config/project';
import { formatDetails } from '../diagnosis/format';
import { runFile } from '../run-file';
import { chooseEmulator } from '../runners/choose-runner';
import type { BootResult } from '../runners/run-machine';
import { executablePath } from '../toolchains/executable';
import type { Test } from './find-tests';
import { formatJunit } from './junit';
import { formatLcov, mergeCoverage, type Coverage } from './lcov';
import { variantsOf, type Variant } from './matrix';
import { harmless, resultFolder, resultNames, type RunResult, type TestResult } from './results';
import { ScriptPlayer } from './script-player';
import type { TestKernels } from './test-kernels';

export interface TestRun {
  kernels: TestKernels;
  /** Replace the pictures that the screen does not match. */
  update?: boolean;
  coverage?: boolean;
  /** What the tools print, and remarks. */
  onOutput(text: string): void;
  /** Is told what the build read, and may throw. */
  checkFilesRead?(files: string[]): void;
}

const endOfLog = { lines: 20, bytes: 4096 };

/** Builds a test's kernel, runs it on each machine of its matrix, and leaves the results in build/test/<name>/. */
export async function runTest(project: Project, test: Test, run: TestRun): Promise<TestResult> {
  buildPath(project);
  const folder = resultFolder(project, test.name);
  rmSync(folder, { recursive: true, force: true });
  const runs: RunResult[] = [];
  const covered: Coverage[] = [];
  try {
    // It has the kernel's name, by which a bootloader's configuration may know it.
    const output = join(folder, basename(executablePath(project)));
    const { executable, filesRead } = await run.kernels.build(test, { output, onOutput: run.onOutput });
    run.checkFilesRead?.(filesRead);
    for (const variant of variantsOf(project, test)) {
      const executed = run.coverage ? new ExecutedCode() : undefined;
      const running = runVariant(variant, test, executable, run, executed);
      runs.push(await running.catch((error: unknown) => couldNotRun(variant.name, error)));
      if (executed) covered.push(...(await linesRun(project, executable, executed, run)));
    }
  } catch (error) {
    runs.push(couldNotRun('', error));
  }
  const result = { name: test.name, passed: runs.every(({ passed }) => passed), runs };
  writeAtomically(join(folder, resultNames.result), `${JSON.stringify(result, null, 2)}\n`);
  writeAtomically(join(folder, resultNames.junit), formatJunit(project.name, [result]));
  if (covered.length > 0) writeAtomically(join(folder, resultNames.coverage), formatLcov(mergeCoverage(covered)));
  return result;
}

/** That there is no coverage does not fail a test. */
async function linesRun(
  project: Project,
  executable: string,
  { instructions }: ExecutedCode,
  run: TestRun,
): Promise<Coverage[]> {
  try {
    if (instructions.length === 0) throw new OsdevError('Only a run on the embedded emulator has it.');
    return [(await import('./coverage')).coverageOf(project, executable, instructions)];
  } catch (error) {
    if (!(error instanceof OsdevError)) throw error;
    run.onOutput(`No coverage. ${error.message}\n`);
    return [];
  }
}

async function runVariant(
  variant: Variant,
  test: Test,
  executable: string,
  run: TestRun,
  executed?: ExecutedCode,
): Promise<RunResult> {
  const { project, name } = variant;
  const folder = join(resultFolder(project, test.name), name);
  const onNotice = (message: string) => run.onOutput(`${harmless(message)}\n`);
  const operator = await playerOf(variant, test, { folder, update: run.update ?? false, onNotice });
  const result = await runFile(project, executable, {
    isTest: true,
    test: {
      operator,
      expected: test.script?.expected,
      needsPlan: test.kind === 'c',
      onMachine: executed && (({ pc }) => pc.processors[0].engine.code.watch(executed)),
    },
    onSerial() {},
    onNotice,
  });
  await saveBoot(result, {
    serialLog: join(folder, 'serial.log'),
    report: join(folder, 'report.json'),
    screen: result.report.passed ? undefined : join(folder, 'screen.png'),
  });
  return describe(name, result);
}

async function playerOf(
  { project }: Variant,
  { kind, script }: Test,
  files: { folder: string; update: boolean; onNotice(message: string): void },
): Promise<ScriptPlayer | undefined> {
  if (!script?.steps.length) return undefined;
  const { emulator } = chooseEmulator(project, { isTest: true });
  if (emulator === 'command' && script.steps.some((step) => step.kind !== 'wait')) {
    throw new OsdevError(
      'With runner.command, a script can only wait for serial text. Use --emulator embedded or qemu.',
    );
  }
  const paths = script.steps.flatMap((step) => (step.kind === 'screen' ? step.path : []));
  const variables = { EMULATOR: emulator, FIRMWARE: project.config.runner.firmware ?? 'default' };
  const { screenJudge } = await import('./screen-files');
  const screens = screenJudge(paths, { ...files, root: project.root, variables });
  return new ScriptPlayer(script.steps, screens, kind === 'script' && !script.expected);
}

function describe(variant: string, { report, summary, cases = [], serial, screenText = '' }: BootResult): RunResult {
  const { passed, outcome, diagnosis, guestSeconds } = report;
  const log = serial.length > 0 ? serial.subarray(-endOfLog.bytes).toString() : screenText;
  return {
    variant,
    passed,
    outcome,
    summary: harmless(summary),
    guestSeconds: guestSeconds ?? 0,
    cases: cases.map(({ name, status, details }) => ({
      name: harmless(name),
      // The case in which a test ended as it expects to.
      status: passed && status === 'failed' ? 'passed' : status,
      details: details.map(harmless),
    })),
    diagnosis: diagnosis ? harmless(formatDetails(diagnosis)) : '',
    endOfLog: passed ? '' : harmless(log).trim().split('\n').slice(-endOfLog.lines).join('\n'),
  };
}

function couldNotRun(variant: string, error: unknown): RunResult {
  if (!(error instanceof OsdevError)) throw error;
  const summary = harmless(error.message);
  return { variant, passed: false, outcome: 'error', summary, guestSeconds: 0, cases: [], diagnosis: '', endOfLog: '' };
}
