import type { Survey } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { startBootProcess } from '../../host/boot-process';
import { withProgressLine } from '../../host/progress';
import { describeEnd } from '../../host/programs';
import { contentsReader, type RunPlan } from '../plan';
import type { Operator } from '../run-machine';
import { Rehearsal } from './rehearsal';

/** Every `step`th seed from the first to the last. It is plain data, so that another process can try them. */
export interface Share {
  plan: RunPlan;
  survey: Survey;
  script?: Operator['recipe'];
  first: number;
  last: number;
  step: number;
}

export interface Tried {
  seed: number;
  passed: boolean;
}

/** Fewer seeds than this for each process are done before it has started. */
const LEAST_SHARE = 8;

/** The lowest of the seeds from `first` to `last` that fails, however many processes try them. */
export function lowestFailing(
  rehearsal: Rehearsal,
  { survey, script, first, last }: Omit<Share, 'plan' | 'step'>,
  processes: number,
): Promise<number | undefined> {
  const { contents, isOutsideKernel, symbols, ...plain } = rehearsal.plan;
  const plan = { ...plain, symbols: symbols && { ...symbols, placesAt: undefined } };
  const count = last - first + 1;
  // QEMU's arguments may name sockets, which only one process can have.
  const step = plan.line ? 1 : Math.max(1, Math.min(processes, Math.floor(count / LEAST_SHARE)));
  const passing = new Set<number>();
  let [lowest, next] = [last + 1, first];
  return withProgressLine(async (show) => {
    const children = Array.from({ length: step - 1 }, startBootProcess);
    try {
      await new Promise<void>((resolve, reject) => {
        const note = ({ seed, passed }: Tried) => {
          if (passed) passing.add(seed);
          else lowest = Math.min(lowest, seed);
          while (passing.has(next)) next++;
          show(() => `Seeds: ${passing.size} of ${count} passed`);
          if (next >= lowest) resolve();
        };
        for (const [index, child] of children.entries()) {
          child.on('message', note).on('exit', (status, signal) => {
            reject(new OsdevError(`A process that tried seeds ${describeEnd(status, signal)}.`));
          });
          child.send({ plan, survey, script, first: first + 1 + index, last, step } satisfies Share);
        }
        tryEach(rehearsal, { survey, first, last, step }, note, () => lowest).catch(reject);
      });
    } finally {
      for (const child of children) child.removeAllListeners('message').kill();
    }
    return lowest <= last ? lowest : undefined;
  });
}

/** In another process. */
export function tryShare(
  { plan, ...share }: Share,
  operator: Operator | undefined,
  note: (tried: Tried) => void,
): Promise<void> {
  const contents = plan.medium.kind === 'kernel' ? undefined : contentsReader(plan.medium.path);
  return tryEach(new Rehearsal({ ...plan, contents }, operator), share, note);
}

async function tryEach(
  rehearsal: Rehearsal,
  { survey, first, last, step }: Omit<Share, 'plan'>,
  note: (tried: Tried) => void,
  limit = () => Infinity,
): Promise<void> {
  for (let seed = first, passed = true; passed && seed <= last && seed < limit(); seed += step) {
    ({ passed } = (await rehearsal.try({ seed, survey })).report);
    note({ seed, passed });
  }
}
