import { availableParallelism } from 'node:os';
import { loadSeeds } from '../../../emulator';
import type { BootResult } from '../../verdict/report';
import type { RunPlan } from '../plan';
import type { RunHooks } from '../run-machine';
import { Rehearsal } from './rehearsal';
import { lowestFailing } from './search';
import { shrink } from './shrink';

type Run = (seeding: Pick<RunHooks, 'companions' | 'tellMore'>) => Promise<BootResult>;

/** Does the run that the user sees: with the seed that is asked for, the lowest that fails, or else with none. */
export async function runSeeded(plan: RunPlan, hooks: RunHooks, run: Run): Promise<BootResult> {
  const rehearsal = new Rehearsal(plan, hooks.operator, hooks.cancel);
  try {
    return await searchAndRun(rehearsal, hooks, run);
  } finally {
    rehearsal.close();
  }
}

async function searchAndRun(rehearsal: Rehearsal, hooks: RunHooks, run: Run): Promise<BootResult> {
  const { operator, processes = availableParallelism() } = hooks;
  const { plan } = rehearsal;
  const { seeds = 0 } = plan;
  const survey = await rehearsal.survey();
  const seed = plan.seed || (await lowestFailing(rehearsal, { survey, script: operator?.recipe, last: seeds }, processes));
  if (seed === undefined) {
    const result = await run({});
    if (!result.report.passed) return result;
    const summary = `${result.summary} ${seeds > 1 ? `Seeds 1 to ${seeds} pass` : 'Seed 1 passes'} too.`;
    return { ...result, summary, report: { ...result.report, seeds } };
  }

  const { Seeded, storyOf } = await loadSeeds();
  const result = await run({
    companions: [(pc) => new Seeded(pc, { seed, survey })],
    // A run that somebody steers may have failed for that.
    tellMore: hooks.onControls ? undefined : async (symbols) => storyOf(seed, await shrink(rehearsal, { seed, survey }), symbols),
  });
  const summary = result.report.passed ? result.summary : `${result.summary} To repeat this run, use --seed ${seed}.`;
  return { ...result, summary, report: { ...result.report, seed } };
}
