import type { KernelEvidence } from './kernel-evidence';
import { describeRest, diagnose, type Diagnosis, isAtRest } from '../../emulator';
import { type Ending, type Expectation, passes, summarize } from './report';
import { sourcesUnder } from './source-text';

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
export async function judge(ending: Ending, request: Expectation & KernelEvidence): Promise<Judgement> {
  const { machine, outcome } = ending;
  const passed = passes(ending, request);
  const isResting = isAtRest(ending);
  if (!machine || outcome === 'error' || ending.hasReturned || (!isResting && (passed || outcome === 'poweroff'))) {
    return { ending, passed, diagnosis: { summary: summarize(ending, request) } };
  }

  const { examine, runningAmong } = await import('../../emulator/inspect/scene');
  const symbols = request.symbols ?? runningAmong(machine, (await request.contents?.())?.kernels ?? []);
  const scene = await examine(machine, symbols);
  // A loop that a fault keeps coming back to is no handler's rest.
  if (isResting && scene.isPanic && !scene.processors.some(({ isFaulting }) => isFaulting))
    ending = { ...ending, outcome: 'panic' };
  if (passes(ending, request)) {
    const message = await describeRest(scene);
    return { ending, passed, diagnosis: { summary: summarize({ ...ending, message }, request) } };
  }
  const { cause, ...details } = await diagnose(scene, ending, sourcesUnder(request.sourceRoot));
  const summary = summarize({ ...ending, message: cause, isCrash: scene.isPanic }, request);
  return { ending, passed: false, diagnosis: { summary, ...details } };
}
