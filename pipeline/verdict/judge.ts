import { isAtRest } from '../../emulator/machine/waiting/rest';
import { type Ending, type Expectation, passes, summarize } from './report';
import type { Diagnosis, KernelFiles } from '../../emulator/checkers/diagnosis/diagnosis';

export interface Judgement {
  ending: Ending;
  passed: boolean;
  /** Of a run that passed, only the summary. */
  diagnosis: Diagnosis;
}

/**
 * Looks into the machine, where the runner hands it over. All that is said of a run that passes follows from what the
 * image holds: lines and sources are read only after a failure, which is never cached.
 */
export async function judge(ending: Ending, request: Expectation & KernelFiles): Promise<Judgement> {
  const { pc, outcome } = ending;
  const passed = passes(ending, request);
  const isResting = isAtRest(ending);
  if (!pc || outcome === 'error' || ending.hasReturned || (!isResting && (passed || outcome === 'poweroff'))) {
    return { ending, passed, diagnosis: { summary: summarize(ending, request) } };
  }

  const { examine, describeRest, runningAmong } = await import('../../emulator/inspect/scene');
  const symbols = request.symbols ?? runningAmong(pc, (await request.contents?.())?.kernels ?? []);
  const scene = await examine(pc, symbols, ending.waits);
  // A loop that a fault keeps coming back to is no handler's rest.
  if (isResting && scene.isPanic && !scene.processors.some(({ isFaulting }) => isFaulting))
    ending = { ...ending, outcome: 'panic' };
  if (passes(ending, request)) {
    return { ending, passed, diagnosis: { summary: summarize({ ...ending, message: describeRest(scene) }, request) } };
  }
  const { diagnose } = await import('../../emulator/checkers/diagnosis/diagnose');
  const { cause, ...details } = diagnose(scene, ending, request.sourceRoot);
  const summary = summarize({ ...ending, message: cause, isCrash: scene.isPanic }, request);
  return { ending, passed: false, diagnosis: { summary, ...details } };
}
