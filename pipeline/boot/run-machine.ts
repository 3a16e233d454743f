import { backlog } from '../host/backlog';
import { harmless } from '../../messages/guest-text';
import { formatFinding } from '../verdict/format-finding';
import { type Case, judge, reportWhileRunning } from '../verdict/judge';
import type { LoaderEvidence } from '../verdict/stalled-loader';
import type { Picture } from '../../formats/picture';
import type { Step } from '../project/tests/script';
import { lateInput } from './late-input';
import type { RunPlan } from './plan';
import { LoaderWatch } from '../run/loader-watch';
import { passes, successStatus, type BootResult, type Ending, type Report } from '../verdict/report';
import type { RunEnd, Runner, RunRequest, MachineHooks, OperatorTurn } from '../run/runner';
import { SerialLog } from '../run/serial-log';
import { TestCases } from '../verdict/test-cases';
import { LineSplitter, cutAtLineBreaks, TextWatch } from '../run/text-watch';
import { TimeLimit } from './time-limit';

/** `part` counts from 1. */
export interface Shard {
  readonly part: number;
  readonly parts: number;
}

export interface ScriptRecipe {
  readonly steps: readonly Step[];
  /** Whether the test is over when a last step that checks something holds. */
  readonly endsWithSteps: boolean;
  /** What the screen should show, by the paths in the steps. */
  readonly pictures: ReadonlyMap<string, Picture | undefined>;
  /** Whether any other screen will do too, once it stands still. */
  readonly updates: boolean;
}

/** Stands at the machine as a person would, and has a task to finish. */
export interface Operator {
  hear(bytes: Uint8Array): void;
  operate(turn: OperatorTurn): Promise<boolean>;
  /** Looks at what a machine that has ended left on its screen. */
  lookLast(end: RunEnd): Promise<void>;
  /** Set once it wants the machine stopped. */
  readonly ending?: Ending;
  /** What it has still to do, in a sentence. */
  readonly unfinished?: string;
  /** A new one for the same task, which writes no file. */
  understudy(): Operator;
  /** Plain data from which another process can make that. */
  readonly recipe: ScriptRecipe;
}

/** Those who hear a run, and may end it. */
export interface RunHooks extends MachineHooks, Pick<Case, 'skipsCauses' | 'tellMore'> {
  /** Stops the machine, and the run then throws its reason. */
  cancel?: AbortSignal;
  /** Is given a function that stops the machine where it is, and has that judged. */
  onInterruptible?(stop: () => void): void;
  /** Hears serial output too, and ends the run by returning how. */
  listen?(bytes: Uint8Array): Ending | undefined;
  /** The same for the frames that the guest sends. */
  listenToFrame?(frame: Uint8Array): Ending | undefined;
  /** All of `input` comes as an answer to output, at once, so a guest at rest need not wait for it. */
  isInputPrompt?: boolean;
  operator?: Operator;
  /** How many may try seeds. By default one for each of the host's processors. */
  processes?: number;
  /** For a run that waits for a text or for cases: the guest seconds of idleness after which those will not come. */
  patience?: number;
  /** Only a part of the seeds is tried. */
  shard?: Shard;
  /** The result is to have what a page needs. If nobody has asked for that, only the result of a failure has. */
  page?: { title: string; isAskedFor: boolean };
}

const MOST_REPEATED = 3;
/** Whoever has pressed Ctrl-C does not wait long for a cause. */
const IN_A_HURRY = { replaySeconds: 1, tellMore: undefined };

type Run = Omit<RunPlan, 'choice' | 'unattended'> & RunHooks;

/** Runs a machine on any emulator until it rests, prints the `until` text or runs out of time, and judges that. */
export async function runMachine(runner: Runner, request: Run): Promise<BootResult> {
  // Judging a run may repeat it, for which its disks must still be there.
  const closers: (() => void)[] = [];
  try {
    return await runAndJudge(runner, { ...request, closeLater: (close) => closers.push(close) });
  } finally {
    for (const close of closers) close();
  }
}

async function runAndJudge(runner: Runner, request: Run): Promise<BootResult> {
  const { until, timeoutSeconds, operator, expected, input } = request;
  const controller = new AbortController();
  const log = new SerialLog();
  const watch = until === undefined ? undefined : new TextWatch(until);
  const lines = new LineSplitter();
  const loaderWatch = new LoaderWatch();
  let cases = request.isTest ? new TestCases() : undefined;
  let heard: Ending | undefined;

  // Nothing after a match is kept, so that the log does not depend on how soon the machine stops.
  const onSerial = (arrived: Uint8Array) => {
    if (heard) return;
    const matchEnd = watch?.find(arrived);
    const bytes = arrived.subarray(0, matchEnd);
    log.append(bytes);
    request.onSerial(bytes);
    const ended = lines.split(bytes);
    loaderWatch.hear(bytes);
    cases?.receive(bytes);
    operator?.hear(bytes);
    const decided = request.listen?.(bytes) ?? operator?.ending;
    heard = matchEnd === undefined ? (loaderFailure(ended) ?? decided) : { outcome: 'matched' };
    if (heard) controller.abort();
  };
  const onFrame = (frame: Uint8Array) => {
    heard ??= request.listenToFrame?.(frame);
    if (heard) controller.abort();
  };
  // A test starts again with its first case.
  const onPowerCut = () => void (cases &&= cases.failure ? cases : new TestCases());
  request.cancel?.throwIfAborted();
  const abort = () => controller.abort();
  request.cancel?.addEventListener('abort', abort);
  const operate = async (turn: OperatorTurn) => {
    const gaveInput = (await operator?.operate(turn)) ?? false;
    heard ??= operator?.ending;
    if (heard) controller.abort();
    return gaveInput;
  };
  // An operator hears a line at a time, so that where it stops does not depend on how an emulator batches output.
  const operated = operator && { operate, onSerial: (bytes: Uint8Array) => cutAtLineBreaks(bytes).forEach(onSerial) };
  const limit = new TimeLimit(timeoutSeconds, () => controller.abort());
  const aborted = new Promise<void>((resolve) => controller.signal.addEventListener('abort', () => resolve()));
  const held = (hold = request.hold?.()) => hold && Promise.race([hold, aborted]);
  const paced = { signal: controller.signal, backlog: () => limit.without(held() ?? backlog(controller.signal)) };
  let isInterrupted = false;
  // Another program gets the terminal's Ctrl-C too, and is gone before it can be asked.
  if (runner.name === 'embedded' || request.onControls) {
    request.onInterruptible?.(() => {
      isInterrupted = !controller.signal.aborted;
      controller.abort();
    });
  }
  const awaitInput =
    input && !request.isInputPrompt ? () => limit.beside(lateInput(input, controller.signal)) : undefined;
  const idleSeconds =
    (watch || cases) && expected?.outcome !== 'idle'
      ? request.idleSeconds && (request.patience ?? 0)
      : request.idleSeconds;
  const explain: RunRequest['explain'] = async (machine, made, end) => {
    const live = await reportWhileRunning(machine, made, request);
    const ending = end && { ...end, outcome: end.outcome === 'stopped' ? 'timeout' : end.outcome, serial: log.bytes() };
    const last = ending ? (await judge(ending, request)).findings : [];
    const news = [...live, ...last.filter(({ message }) => !machine.pc.findings.has(message))];
    return { findings: news, text: harmless(news.map((finding) => formatFinding(finding, '')).join('')) };
  };
  const end = await runner
    .run({
      ...request,
      idleSeconds,
      onSerial,
      onFrame,
      onPowerCut,
      awaitInput,
      explain,
      loaderWatch,
      ...paced,
      ...operated,
    })
    .finally(() => {
      limit.clear();
      request.cancel?.removeEventListener('abort', abort);
    });
  request.cancel?.throwIfAborted();

  cases?.end(!heard && end.outcome === 'exit' && end.exitStatus === successStatus(request));
  isInterrupted &&= end.outcome === 'stopped';
  const evidence = { ...request, watch: loaderWatch };
  const ended = heard ?? (await withLastLook(await endingOf(end, evidence), end, request));
  const serial = log.bytes();
  const whole = { ...ended, serial, cases, unfinished: operator?.unfinished, isInterrupted };
  const { ending, passed, diagnosis, findings } = await judge(
    whole,
    isInterrupted ? { ...request, ...IN_A_HURRY } : request,
    end.machine,
  );
  const { summary } = diagnosis;
  const report: Report = {
    outcome: ending.outcome,
    passed,
    exitStatus: ending.exitStatus ?? null,
    emulator: runner.name,
    firmware: request.firmware,
    instructions: end.instructions ?? null,
    guestSeconds: end.guestSeconds ?? null,
    findings,
    ...(isInterrupted && { interrupted: true }),
    ...(passed ? {} : { diagnosis }),
  };
  const page = !passed || request.page?.isAskedFor ? request.page : undefined;
  const screen = end.screen ?? (passed && !page ? undefined : end.machine?.pc.display.picture());
  // After a failure the last remarks may tell why, so they come once more, with their lines.
  const told = findings.filter(
    ({ severity, message }) => severity !== 'error' && end.machine?.pc.findings.has(message),
  );
  const dropped = passed ? told : told.slice(0, -MOST_REPEATED);
  const news = findings.filter((finding) => !dropped.includes(finding));
  const result = { report, summary, news, serial, screen, screenText: end.screenText, cases: cases?.all };
  if (!page) return result;
  const inside = await (await import('../page/inside')).lookInside(result, end.machine, { ...request, ...page });
  return { ...result, page: { title: page.title, inside } };
}

/** What the screen shows after a crash does not make up for the crash. */
async function withLastLook(ending: Ending, end: RunEnd, request: Run): Promise<Ending> {
  const { operator, successExitCode, timeoutSeconds } = request;
  if (!operator || end.outcome === 'stopped') return ending;
  await operator.lookLast(end);
  const isOrderly = passes(ending, { successExitCode, timeoutSeconds });
  return (isOrderly || operator.ending?.outcome === 'panic' ? operator.ending : undefined) ?? ending;
}

/** The built-in loader gives up with such a line, and then halts. */
const loaderPrefix = 'osdev loader: ';

function loaderFailure(lines: string[]): Ending | undefined {
  const reason = lines.find((line) => line.startsWith(loaderPrefix))?.slice(loaderPrefix.length);
  return reason === undefined ? undefined : { outcome: 'error', message: `The built-in loader gave up: ${reason}` };
}

async function endingOf(end: RunEnd, evidence: LoaderEvidence): Promise<Ending> {
  const ending: Ending = { ...end, outcome: end.outcome === 'stopped' ? 'timeout' : end.outcome };
  if (!['halt', 'idle', 'timeout'].includes(ending.outcome)) return ending;
  evidence.watch.see(end.screenText);
  const message = await (await import('../verdict/stalled-loader')).explainStall(end, evidence);
  return message ? { outcome: 'error', message } : ending;
}
