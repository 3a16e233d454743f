import { availableParallelism } from 'node:os';
import { type Inquiry, loadSeeds } from '../../../emulator';
import { type BootResult, howToRepeat } from '../../verdict/report';
import type { RunPlan } from '../plan';
import type { RunHooks, Shard } from '../run-machine';
import { Rehearsal } from './rehearsal';
import { lowestFailing } from './search';
import { shrink } from './shrink';

type Run = (seeding: Pick<RunHooks, 'companions' | 'mayLosePower' | 'patience' | 'tellMore'>) => Promise<BootResult>;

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
  const { operator, processes = availableParallelism(), shard = { part: 1, parts: 1 } } = hooks;
  const { plan } = rehearsal;
  const { first, last } = seedsIn(shard, plan.seeds ?? 0);
  const survey = plan.seed || last > 0 ? await rehearsal.survey() : undefined;
  const search =
    survey && (() => lowestFailing(rehearsal, { survey, script: operator?.recipe, first, last }, processes));
  const seed = plan.seed || ((await search?.()) ?? 0);
  const { storyOf } = await loadSeeds();
  const { hooks: seeding, made } = await rehearsal.seed({ seed, survey });
  const choicesThatMatter = async ({ callsOf }: Inquiry['scene']) => {
    if (!seed) return made.at(0)?.choices ?? [];
    // A run that somebody steers may have failed for that.
    return hooks.onControls ? [] : shrink(rehearsal, { seed, survey, callsOf });
  };
  const result = await run({
    ...seeding,
    tellMore: async (scene) => storyOf(seed, await choicesThatMatter(scene), scene.symbols),
  });
  const { summary, report } = result;
  if (seed)
    return {
      ...result,
      summary: report.passed ? summary : summary + howToRepeat({ seed }),
      report: { ...report, seed },
    };
  if (!report.passed || last === 0) return result;
  const others = last > first ? `Seeds ${first} to ${last} pass` : `Seed ${first} passes`;
  return { ...result, summary: `${summary} ${others} too.`, report: { ...report, seeds: last - first + 1 } };
}

/** With fewer seeds than shards, the test is in only one. */
function seedsIn({ part, parts }: Shard, seeds: number): { first: number; last: number } {
  if (seeds < parts) return { first: 1, last: seeds };
  return { first: Math.floor((seeds * (part - 1)) / parts) + 1, last: Math.floor((seeds * part) / parts) };
}
