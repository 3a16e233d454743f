import type { Finding } from '../core/finding';
import { type SourceReader, Symbolizer } from '../inspect/kernel/symbolizer';
import { withOriginOfBadPointer } from './bad-pointer';
import { diagnose, type RunOutcome } from './diagnosis/diagnose';
import { biosInProtectedMode } from './firmware/bios-in-protected-mode';
import { uefiEntryConvention } from './firmware/uefi-entry';
import { wrongDrive } from './firmware/wrong-drive';
import { endlessWait } from './hangs/endless-wait';
import { notVolatile } from './hangs/not-volatile';
import { type Examiner, type Inquiry, placeOfStep, type Watcher, withCauses } from './inquiry';
import { clobberedRegister } from './interrupts/clobbered-register';
import { interruptFrame } from './interrupts/interrupt-frame';
import { missingEoiAtTimeout } from './interrupts/missing-eoi';
import { missingIret } from './interrupts/missing-iret';
import { redZone } from './interrupts/red-zone';
import { swapgs } from './interrupts/swapgs';
import { badDescriptor } from './modes/bad-descriptor';
import { badGate, gateToNowhere } from './modes/bad-gate';
import { wrongCodeSize } from './modes/code-size';
import { missingCode } from './modes/missing-code';
import { badModeSwitch, faultInRealMode, interruptsOnAtSwitch } from './modes/mode-switch';
import { textAtWrongOrigin } from './modes/origin';
import { shortSegment } from './modes/short-segment';
import { badTss } from './modes/tss';
import { codeOverwritten } from './paging/code-overwritten';
import { dirtyPageTable } from './paging/dirty-page-table';
import { missedShootdown } from './paging/missed-shootdown';
import { staleTlb } from './paging/stale-tlb';
import { unmappedInUse } from './paging/unmapped-in-use';
import type { Describe } from '../inspect/reported-finding';
import { badStackPointer } from './stacks/bad-stack-pointer';
import { entryReturned } from './stacks/entry-returned';
import { misalignedStack } from './stacks/misaligned-stack';
import { overlappingStacks } from './stacks/overlapping-stacks';
import { stackOverflow } from './stacks/stack-overflow';

/** They check each visit to a handler, which costs too much for every run. So they hear the replay of one that has failed. */
const WATCHERS: readonly Watcher[] = [clobberedRegister, redZone];
/** A handler's mistake shows in its first visits, so the rest of a long run is not repeated. */
const MOST_WATCHED = { instructions: 200_000_000, visits: 4000 };
/** Each may take a replay. */
const MOST_WITH_CALLERS = 4;

/** Each knows one mistake behind a crash or a hang. The first that is sure has the word. */
const EXAMINERS: readonly Examiner[] = [
  // The firmware and the changes of mode, which come first in a boot
  wrongDrive,
  uefiEntryConvention,
  textAtWrongOrigin,
  biosInProtectedMode,
  badModeSwitch,
  wrongCodeSize,
  gateToNowhere,
  missingCode,
  faultInRealMode,
  interruptsOnAtSwitch,
  shortSegment,
  // Interrupts
  interruptFrame,
  missingIret,
  swapgs,
  // Stacks
  stackOverflow,
  misalignedStack,
  overlappingStacks,
  entryReturned,
  // Paging
  codeOverwritten,
  dirtyPageTable,
  unmappedInUse,
  staleTlb,
  // Descriptor tables, which many other mistakes overwrite
  badTss,
  badGate,
  badDescriptor,
  // A stack pointer, which a bad TSS gives too
  badStackPointer,
  // Hangs
  notVolatile,
  endlessWait,
  missingEoiAtTimeout,
  // What is never sure
  missedShootdown,
];

/** Why a run has failed. Without an `ending`, the state in which it left the processors says nothing. Gives the `known` findings too. */
export async function investigate(
  inquiry: Inquiry,
  ending: RunOutcome | undefined,
  sourceAt: SourceReader,
  known: readonly Finding[],
) {
  const { scene, replayer } = inquiry;
  const symbolizer = new Symbolizer(scene.symbols, sourceAt);
  const describe: Describe = (frame) => symbolizer.describe(frame);
  const completeKnown = async () => withCallersOfLast(inquiry, await withCauses(inquiry, known));
  if (!ending) return { findings: await completeKnown(), describe };
  const { symptom, ...crash } = diagnose(scene, ending, symbolizer);
  const findings = await watchReplay(inquiry);
  const mistake = findings.some(isSure)
    ? symptom
    : ((await findMistake({ ...inquiry, symptom })) ?? (symptom && (await withOriginOfBadPointer(inquiry, symptom))));
  if (replayer.obstacle && mistake)
    (crash.notes ??= []).push(`The run was not repeated to look for a cause, since ${replayer.obstacle}.`);
  const news = [...findings, ...(mistake ? [mistake] : [])].filter((one) =>
    known.every(({ message }) => message !== one.message),
  );
  return { crash, findings: [...news, ...(await completeKnown())], describe };
}

async function withCallersOfLast(inquiry: Inquiry, findings: readonly Finding[]): Promise<Finding[]> {
  const all = findings.slice(0, -MOST_WITH_CALLERS);
  for (const finding of findings.slice(-MOST_WITH_CALLERS)) all.push(await withCallers(inquiry, finding));
  return all;
}

/** A finding that was made while the machine ran knows only its instruction, which may be that of `outb`. */
async function withCallers(inquiry: Inquiry, finding: Finding): Promise<Finding> {
  const { at, position, processor } = finding;
  if (at?.calls.length !== 1 || position === undefined || processor === undefined) return finding;
  const { calls } = await placeOfStep(inquiry, { context: at.calls[0], position, processor });
  return calls.length > 1 ? { ...finding, at: { ...at, calls } } : finding;
}

async function findMistake(inquiry: Inquiry): Promise<Finding | undefined> {
  for (const examiner of EXAMINERS) {
    const finding = await examiner(inquiry);
    if (finding) return finding;
  }
  return undefined;
}

/** Gives the first finding that is sure, or else the first of all. */
async function watchReplay({ machine: { pc }, scene, replayer }: Inquiry): Promise<Finding[]> {
  if (!pc.processors.some((cpu) => cpu.interruptsTaken > 0 || cpu.exceptions.hasReturned)) return [];
  const findings: Finding[] = [];
  let visits = 0;
  const until = Math.min(replayer.end, MOST_WATCHED.instructions);
  await replayer.replay({ until, isDone: () => visits > MOST_WATCHED.visits || findings.some(isSure) }, (replay) => {
    for (const watcher of WATCHERS) replay.observe(watcher(replay, scene));
    return {
      handler: (_cpu, { isSoftware }) => isSoftware || visits++,
      finding: (finding) => pc.findings.has(finding.message) || findings.push(finding),
    };
  });
  return (findings.some(isSure) ? findings.filter(isSure) : findings).slice(0, 1);
}

function isSure({ isDoubtful }: Finding): boolean {
  return !isDoubtful;
}
