import type { Choice, Seeding } from '../../../emulator';
import type { Rehearsal } from './rehearsal';

const MOST = { runs: 80, instructions: 5e9 };

/** The few choices of a failing seed that are enough for the same outcome, by delta debugging. */
export async function shrink(rehearsal: Rehearsal, seeding: Seeding): Promise<readonly Choice[]> {
  const whole = await rehearsal.try(seeding);
  if (whole.report.passed) return [];
  let [kept, runs, instructions] = [whole.choices, 0, 0];
  const hasBudget = () => runs < MOST.runs && instructions < MOST.instructions;
  for (let size = kept.length; size >= 1 && hasBudget(); size = size > 1 ? Math.ceil(size / 2) : 0) {
    // From the end, since to leave out a choice changes all that follows it.
    for (let end = kept.length; end > 0 && hasBudget(); end = Math.min(end - size, kept.length)) {
      const only = kept.filter((_, index) => index < end - size || index >= end).map(({ key }) => key);
      const { report, choices } = await rehearsal.try({ ...seeding, only });
      [runs, instructions] = [runs + 1, instructions + (report.instructions ?? 0)];
      if (!report.passed && report.outcome === whole.report.outcome) kept = choices;
    }
  }
  return kept;
}
