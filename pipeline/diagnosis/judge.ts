import { type Ending, type Expectation, passes, summarize } from '../runners/report';
import type { Outcome } from '../runners/runner';
import type { Diagnosis, KernelFiles } from './diagnosis';

export interface Judgement {
  ending: Ending;
  passed: boolean;
  /** Of a run that passed, only the summary. */
  diagnosis: Diagnosis;
}

const restingOutcomes: Outcome[] = ['halt', 'idle'];

/**
 * Looks into the machine, where the runner hands it over. Whether a run passes, and all that is said of one that does,
 * follows from what the image holds: debug information and sources are read only after a failure, which is never cached.
 */
export async function judge(ending: Ending, request: Expectation & KernelFiles): Promise<Judgement> {
  const { pc, outcome } = ending;
  const passed = passes(ending, request);
  const isResting = restingOutcomes.includes(outcome);
  if (!pc || outcome === 'error' || (!isResting && (passed || outcome === 'poweroff'))) {
    return { ending, passed, diagnosis: { summary: summarize(ending, request) } };
  }

  const { examine, describeRest } = await import('./scene');
  const scene = examine(pc, request.symbols);
  if (isResting && scene.isPanic) ending = { ...ending, outcome: 'panic' };
  if (passes(ending, request)) {
    return { ending, passed, diagnosis: { summary: summarize({ ...ending, message: describeRest(scene) }, request) } };
  }
  const { diagnose } = await import('./diagnose');
  const { cause, ...details } = diagnose(scene, ending, request.sourceRoot);
  const summary = summarize({ ...ending, message: cause }, request);
  return { ending, passed: false, diagnosis: { summary, ...details } };
}
