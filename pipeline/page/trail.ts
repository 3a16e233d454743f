import { loadRecording, type Transfer } from '../../emulator';
import type { Step, Trail } from '../../pages/report/model';
import { type Folded, foldLoops } from './fold';
import type { Gathering } from './gathering';

export interface Goal {
  position: number;
  name: string;
}

/** Each costs some microseconds. */
const INSTRUCTIONS = 30_000;
/** For each processor, with a loop counted once. */
const MOST_ROWS = 300;

/** The last calls and branches before a goal. `reach` is how many instructions there is time to repeat. */
export async function recordTrail(gathering: Gathering, goal: Goal, reach: number): Promise<Trail | undefined> {
  const { machine, scene, book, newReplayer } = gathering;
  if (goal.position - machine.checkpointBefore(goal.position) > reach) return undefined;
  const from = Math.max(0, goal.position - INSTRUCTIONS);
  const found = await (await loadRecording()).transfersIn(newReplayer().replayer, { from, until: goal.position });
  if (!found?.size) return undefined;
  const stackAt = (address: bigint) => book.stackOf([{ address, kind: 'running' }]);
  const stepOf = (one: Folded<Transfer>): Step =>
    'steps' in one
      ? { times: one.times, steps: one.steps.map(stepOf) }
      : { ...one, from: stackAt(one.from), to: one.to === undefined ? undefined : stackAt(one.to).at(-1) };
  const processors = scene.processors.flatMap(({ cpu: { apic } }) => {
    const folded = foldLoops(found.get(apic.id) ?? [], ({ kind, from, to }) => `${kind} ${from} ${to}`);
    return folded.length > 0 ? { number: apic.id, steps: lastOf(folded).map(stepOf) } : [];
  });
  return { goal: goal.name, instructions: goal.position - from, processors };
}

function lastOf<Item extends object>(steps: Folded<Item>[]): Folded<Item>[] {
  const rowsOf = (step: Folded<Item>): number =>
    'steps' in step ? step.steps.reduce((sum, one) => sum + rowsOf(one), 1) : 1;
  let [first, rows] = [steps.length, 0];
  while (first > 0 && rows < MOST_ROWS) rows += rowsOf(steps[--first]);
  return steps.slice(first);
}
