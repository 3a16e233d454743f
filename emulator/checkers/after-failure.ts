import type { Finding } from '../core/finding';
import { type SourceReader, Symbolizer } from '../inspect/kernel/symbolizer';
import { withOriginOfBadPointer } from './bad-pointer';
import { diagnose, type RunOutcome } from './diagnosis/diagnose';
import type { Examiner, Inquiry, Watcher } from './inquiry';
import { codeOverwritten } from './paging/code-overwritten';
import { dirtyPageTable } from './paging/dirty-page-table';
import { staleTlb } from './paging/stale-tlb';
import { unmappedInUse } from './paging/unmapped-in-use';
import type { Describe } from './reported-finding';

/** They cost too much for every run, so they hear the replay of one that has failed. */
const WATCHERS: readonly Watcher[] = [];

/** Each knows one mistake behind a crash or a hang. The first that is sure has the word. */
const EXAMINERS: readonly Examiner[] = [
  // Paging
  codeOverwritten,
  dirtyPageTable,
  unmappedInUse,
  staleTlb,
];

/** Why a run has failed. Without an `ending`, the state in which it left the processors says nothing. */
export async function investigate(inquiry: Inquiry, ending: RunOutcome | undefined, sourceAt: SourceReader) {
  const { scene, replayer } = inquiry;
  const symbolizer = new Symbolizer(scene.symbols, sourceAt);
  const describe: Describe = (frame) => symbolizer.describe(frame);
  if (!ending) return { findings: [], describe };
  const { symptom, ...crash } = diagnose(scene, ending, symbolizer);
  const findings = await watchReplay(inquiry);
  const mistake =
    (await findMistake({ ...inquiry, symptom })) ?? (symptom && (await withOriginOfBadPointer(inquiry, symptom)));
  if (replayer.obstacle && mistake)
    (crash.notes ??= []).push(`The run was not repeated to look for a cause, since ${replayer.obstacle}.`);
  return { crash, findings: mistake ? [...findings, mistake] : findings, describe };
}

async function findMistake(inquiry: Inquiry): Promise<Finding | undefined> {
  for (const examiner of EXAMINERS) {
    const finding = await examiner(inquiry);
    if (finding) return finding;
  }
  return undefined;
}

async function watchReplay({ machine, scene, replayer }: Inquiry): Promise<Finding[]> {
  if (WATCHERS.length === 0) return [];
  const findings: Finding[] = [];
  await replayer.replay({}, (replay) => {
    for (const watcher of WATCHERS) replay.observe(watcher(replay, scene));
    return { finding: (finding) => machine.pc.findings.has(finding.message) || findings.push(finding) };
  });
  return findings;
}
