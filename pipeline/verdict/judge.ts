import { setImmediate } from 'node:timers/promises';
import {
  type Diagnosis,
  type Finding,
  type Inquiry,
  investigate,
  isAtRest,
  loadCheckers,
  loadLastWords,
  type Machine,
  type ReportedFinding,
} from '../../emulator';
import type { KernelEvidence } from './kernel-evidence';
import { type Ending, type Expectation, passes, summarize } from './report';
import { severityOf } from './severity';
import { sourcesUnder } from './source-text';

export interface Judgement {
  ending: Ending;
  passed: boolean;
  /** Of a run that passed, only the summary. */
  diagnosis: Diagnosis;
  findings: ReportedFinding[];
}

export interface Case extends Expectation, KernelEvidence {
  /** Ends the search for causes. */
  cancel?: AbortSignal;
  panicText?: readonly string[];
  /** The host's time for that search. */
  replaySeconds?: number;
  /** Only whether the run passes is wanted. */
  skipsCauses?: boolean;
  /** Is asked for one more finding if it fails. */
  tellMore?(scene: Inquiry['scene']): Promise<Finding | undefined>;
}

const REPLAY_SECONDS = 15;
/** Of the serial output, in which a kernel's last words are looked for. */
const LAST_BYTES = 8192;
const LONGEST_QUOTE = 200;

/**
 * Looks into the machine, where the runner hands it over. All that is said of a run that passes follows from what the
 * image holds: lines and sources are read only after a failure, which is never cached.
 */
export async function judge(ending: Ending, request: Case, machine = ending.machine): Promise<Judgement> {
  if (request.isPc === false) ending = await withLastWords(ending, request);
  const isResting = isAtRest(ending);
  const isOff = ending.outcome === 'poweroff';
  // Where the host has ended the run, the processors may be anywhere.
  const isTelling = ending.machine !== undefined && ending.outcome !== 'error' && !ending.hasReturned;
  const hasSettled = isTelling && (isResting || isOff);
  if (
    !machine ||
    !(hasSettled || ((isTelling || request.tellMore) && !passes(ending, request)) || machine.pc.findings.size > 0)
  ) {
    const diagnosis = { summary: summarize(ending, request) };
    return { ending, passed: passes(ending, request), diagnosis, findings: [] };
  }

  const { withHindsight, findAtRest, describeRest, reportFindings, bySymbols } = await loadCheckers();
  const inquiry = await openInquiry(machine, ending, request);
  const { scene } = inquiry;
  // A loop that a fault keeps coming back to is no handler's rest.
  if (isTelling && isResting && scene.isPanic && !scene.processors.some(({ isFaulting }) => isFaulting))
    ending = { ...ending, outcome: 'panic' };
  const hasProof = passes(ending, request) && isProof(ending, request);
  const weigh = (finding: Finding) => severityOf(finding, request.checks, hasProof);
  const isError = (finding: Finding) => weigh(finding) === 'error';
  const found = [...(await withHindsight(inquiry)), ...(hasSettled ? await findAtRest(inquiry, isError) : [])];
  const error = found.find(isError);
  // A finding that was made on the way says nothing of the rest.
  const isRestSuspect = isResting && error && !machine.pc.findings.has(error.message);
  const mayHaveCrashed = isTelling && (isOff ? scene.isPanic : Boolean(isRestSuspect) || !passes(ending, request));
  if (passes(ending, request) && !error) {
    const summary = summarize(
      { ...ending, message: isTelling && isResting ? describeRest(scene) : ending.message },
      request,
    );
    const findings = reportFindings(found, weigh, bySymbols(scene.symbols));
    return { ending, passed: true, diagnosis: { summary }, findings };
  }

  if (request.skipsCauses) return { ending, passed: false, diagnosis: { summary: '' }, findings: [] };
  const sources = sourcesUnder(request.sourceRoot);
  const { crash, findings, describe } = await investigate(inquiry, mayHaveCrashed ? ending : undefined, sources, found);
  const { cause = ending.message ?? '', ...details } = crash ?? {};
  const isOverturned = error && passes(ending, request) && !cause.includes(error.message);
  // The search may have added a sentence. The summary needs all of them, or the finding is told a second time below it.
  const completed = error && (findings.find(({ message }) => message.startsWith(error.message)) ?? error);
  const message = isOverturned && completed ? `${cause} ${completed.message}`.trim() : cause;
  const summary = summarize({ ...ending, message, isCrash: mayHaveCrashed && scene.isPanic }, request);
  const diagnosis = { summary, ...details };
  const more = await request.tellMore?.(scene);
  return {
    ending,
    passed: false,
    diagnosis,
    findings: reportFindings(more ? [more, ...findings] : findings, weigh, describe),
  };
}

/** No emulator that can be looked into runs these processors, so only a kernel's words show that it has given up. */
async function withLastWords(ending: Ending, { panicText = [], expected, checks }: Case): Promise<Ending> {
  const { outcome, serial, cases } = ending;
  const hasStopped = ['halt', 'idle', 'timeout'].includes(outcome) || (outcome === 'poweroff' && !cases?.anyReported);
  if (!hasStopped || outcome === expected?.outcome || (checks?.['panic-message'] ?? 'error') !== 'error') return ending;
  const { dyingLine, plainLine } = await loadLastWords();
  const line = dyingLine(serial?.subarray(-LAST_BYTES).toString() ?? '', outcome === 'halt', panicText);
  if (line === undefined) return ending;
  const message = `The kernel stopped after it had printed ${JSON.stringify(plainLine(line).slice(0, LONGEST_QUOTE))}.`;
  return { ...ending, outcome: 'panic', message };
}

/** For findings that a machine has just made, and which can go on. */
export async function reportWhileRunning(machine: Machine, findings: readonly Finding[], request: Case) {
  if (findings.length === 0) return [];
  const { reportFindings } = await loadCheckers();
  const inquiry = await openInquiry(machine, {}, request);
  const { describe } = await investigate(inquiry, undefined, sourcesUnder(request.sourceRoot), []);
  return reportFindings(findings, (finding) => severityOf(finding, request.checks), describe);
}

/** Whether a pass rests on more than that nothing crashed. */
function isProof({ outcome }: Ending, { isTest, expected }: Expectation): boolean {
  return outcome === 'exit' || outcome === 'matched' || Boolean(isTest) || expected !== undefined;
}

async function openInquiry(machine: Machine, { serial }: Pick<Ending, 'serial'>, request: Case): Promise<Inquiry> {
  const { cancel, panicText = [], replaySeconds = REPLAY_SECONDS } = request;
  const [{ examine, runningAmong }, { Replayer }] = await Promise.all([
    import('../../emulator/inspect/scene'),
    loadCheckers(),
  ]);
  const symbols = request.symbols ?? runningAmong(machine, (await request.contents?.())?.kernels ?? []);
  const deadline = performance.now() + 1000 * replaySeconds;
  const breathe = async () => {
    await setImmediate();
    return !cancel?.aborted && performance.now() < deadline;
  };
  const [scene, replayer] = [await examine(machine, symbols), new Replayer(machine, breathe)];
  const asSent = (text: string) => Buffer.from(text).toString('latin1');
  const words = { serial: serial?.subarray(-LAST_BYTES).toString('latin1') ?? '', panicText: panicText.map(asSent) };
  return { machine, scene, replayer, ...words };
}
