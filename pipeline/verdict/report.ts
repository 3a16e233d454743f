import type { FirmwareKind } from '../project/settings/schema';
import type { Picture } from '../../formats/picture';
import type { Diagnosis, ReportedFinding } from '../../emulator';
import type { CpuProfile } from '../../emulator/inspect/cpu-profile';
import type { Inside, RunPage } from '../../pages/report/model';
import type { Outcome, RunEnd } from '../run/runner';
import type { Checks } from './severity';
import type { TestCase, TestCases } from './test-cases';

/** The content of report.json. */
export interface Report {
  outcome: Outcome;
  passed: boolean;
  exitStatus: number | null;
  emulator: string;
  firmware: FirmwareKind;
  /** Null where the emulator does not count. */
  instructions: number | null;
  guestSeconds: number | null;
  /** In the order in which they happened. Only the embedded emulator has any. */
  findings: ReportedFinding[];
  /** The seed of this run, unless it is the plain one. */
  seed?: number;
  /** Of a plain run: how many seeds have passed too. */
  seeds?: number;
  /** Ctrl-C has ended the run. */
  interrupted?: true;
  /** Only when the run failed. */
  diagnosis?: Diagnosis;
}

export interface BootResult {
  report: Report;
  /** What happened, in a sentence or two. */
  summary: string;
  serial: Buffer;
  screen?: Picture;
  screenText?: string;
  /** @internal The findings that the verdict shows. Most that were told while the machine ran are left out. */
  news?: readonly ReportedFinding[];
  /** What a test reported. */
  cases?: readonly TestCase[];
  /** @internal Only if a page is wanted of this run. */
  page?: PageParts;
}

/** @internal What the page of a run shows besides its result. */
export interface PageParts extends Pick<RunPage, 'title' | 'coverage'> {
  inside: Inside;
  profile?: ReturnType<CpuProfile['toJSON']>;
}

/** What the user asked of a boot. */
export interface Expectation {
  successExitCode: number;
  until?: string;
  timeoutSeconds: number;
  isTest?: boolean;
  /** False on QEMU's `virt`. */
  isPc?: boolean;
  /** The only way in which a test may end. */
  expected?: { outcome: Outcome; exitStatus?: number };
  /** A test must print a TAP plan, because its kernel might end as usual without ever running its cases. */
  needsPlan?: boolean;
  checks?: Checks;
}

/** How a run ended, with the reason for a stop filled in. */
export type Ending = Omit<RunEnd, 'outcome'> & {
  outcome: Outcome;
  cases?: TestCases;
  unfinished?: string;
  serial?: Buffer;
  /** The message tells of a fault or a panic, of which an exit is only the result. */
  isCrash?: boolean;
  /** The user has ended it, and not the time limit. */
  isInterrupted?: boolean;
};

/** A status has 8 bits, so that of a value past 127 may be given either way. */
export function successStatus({
  expected,
  successExitCode,
}: Pick<Expectation, 'expected' | 'successExitCode'>): number {
  return (expected?.exitStatus ?? successExitCode) % 256;
}

export function passes(ending: Ending, expectation: Expectation): boolean {
  const { until, expected } = expectation;
  const { outcome, exitStatus } = ending;
  if (objectionToTest(ending, expectation)) return false;
  if (ending.cases?.awaitedPanic) return true;
  if (expected) return outcome !== 'exit' || exitStatus === successStatus(expectation);
  if (until !== undefined || outcome === 'matched') return outcome === 'matched';
  return outcome === 'exit'
    ? exitStatus === successStatus(expectation)
    : ['poweroff', 'halt', 'idle'].includes(outcome);
}

/** A test passes only on evidence that it did. */
function objectionToTest(ending: Ending, { expected, needsPlan, isPc = true }: Expectation): string | undefined {
  const { outcome, cases, unfinished } = ending;
  if (!cases) return undefined;
  if (cases.awaitedPanic) {
    const { text, isHeard } = cases.awaitedPanic;
    if (!['panic', 'halt', 'exit', 'poweroff'].includes(outcome))
      return 'The case should panic, and then halt, exit or power off.';
    return isHeard ? undefined : `The case should panic with ${JSON.stringify(text)}, which did not appear on serial.`;
  }
  // A test that is to crash cannot report the case in which it does.
  const problem = expected && !cases.failure && cases.isInLastCase ? undefined : cases.problem;
  if (problem ?? unfinished) return problem ?? unfinished;
  if (needsPlan && !cases.hasPlan) return 'The kernel did not reach RUN_TESTS.';
  if (expected) return outcome === expected.outcome ? undefined : `The test expects the outcome ${expected.outcome}.`;
  if (outcome === 'halt' || outcome === 'idle')
    return `A test must end by ${isPc ? 'writing its result to port 0xf4' : 'an exit, or by a power-off after its cases'}.`;
  if (outcome !== 'poweroff' || cases.anyReported) return undefined;
  return 'It reported no case, and a test passes only by its exit status or its cases.';
}

/** What happened, in a sentence or two. */
export function summarize(ending: Ending, expectation: Expectation): string {
  const { outcome, exitStatus, message, waitsFor, isInterrupted } = ending;
  const { until, timeoutSeconds, isTest } = expectation;
  const successExitCode = successStatus(expectation);
  const wrongStatus = exitStatus === successExitCode ? '' : `, and success is ${successExitCode}`;
  const plainly: Record<Outcome, string> = {
    exit: `The guest exited with status ${exitStatus}${wrongStatus}.`,
    matched: `${JSON.stringify(until)} appeared on serial.`,
    poweroff: 'The guest powered off.',
    halt: 'The guest halted, and nothing can wake it.',
    idle:
      waitsFor === 'key' ? 'The guest is idle: it waits for a key.' : 'The guest is idle: only timer ticks wake it.',
    panic: 'The guest panicked.',
    reset: 'The guest reset the machine.',
    'triple-fault': 'The processor shut down after a triple fault.',
    timeout: waitsFor
      ? `The guest is stuck in a loop, on ${waitsFor === 'device' ? 'a device whose answer' : 'memory that'} nothing will change.`
      : `The guest was still running ${isInterrupted ? 'when Ctrl-C ended the run' : `after ${timeoutSeconds} s`}.`,
    error: 'The emulator could not go on.',
  };
  const isCause = ['error', 'panic', 'triple-fault', 'matched', 'reset'].includes(outcome);
  const advice =
    outcome === 'timeout' &&
    !waitsFor &&
    !isInterrupted &&
    `If it needs longer, raise --timeout or ${isTest ? 'test' : 'runner'}.timeout.`;
  const unmatched =
    until !== undefined && outcome !== 'matched' && `${JSON.stringify(until)} did not appear on serial.`;
  const events = [!(isCause && message) && plainly[outcome], message];
  if (outcome === 'exit' && ending.isCrash) events.reverse();
  return [...events, advice, unmatched, objectionToTest(ending, expectation)].filter(Boolean).join(' ');
}

/** To follow the summary of a run that has failed. */
export function howToRepeat({ seed }: Pick<Report, 'seed'>): string {
  return seed ? ` To repeat this run, use --seed ${seed}.` : '';
}

/** The command's exit status: 0 passed, 1 the guest failed, 2 osdev could not do the job. */
export function statusOf({ passed, outcome }: Report): 0 | 1 | 2 {
  return passed ? 0 : outcome === 'error' ? 2 : 1;
}
