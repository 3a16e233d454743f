import { MILLISECOND } from '../core/clock';
import type { Machine } from '../machine/machine';

const ENTER = 0x0d;
/** Ample for an interrupt handler, and for a scheduler to get to the thread that it has woken. */
const PATIENCE = { time: 100 * MILLISECOND, instructions: 1_000_000 };

/**
 * Whether a machine that has ended in a loop on memory only waits for a key, as one does that polls the buffer of its
 * keyboard handler: presses Enter, and sees if anything changes that the loop reads. The machine cannot go on
 * afterwards, but its processors are put back for the diagnosis.
 */
export function awaitsKey(machine: Machine): boolean {
  const { pc, recentWaits: waits } = machine;
  const { clock } = pc;
  const restore = machine.saveEnding();
  const hasChanged = () => waits.some(({ inputs }) => inputs.hasChanged);
  for (const { inputs } of waits) inputs.renew();
  // This is no part of the run, so no trace or profile hears of it.
  machine.dismissObservers();
  // A change may last for only a few instructions.
  let [instructions, isNoticed] = [0, false];
  const allowance = () => Number(!(isNoticed ||= hasChanged()) && instructions++ < PATIENCE.instructions);
  const dismiss = machine.observe({ allowance });
  machine.receive({ kind: 'serial', bytes: Uint8Array.of(ENTER) });
  for (const isDown of [true, false]) machine.receive({ kind: 'key', code: 'Enter', isDown });
  const end = clock.now + PATIENCE.time;
  while (!isNoticed && instructions < PATIENCE.instructions && clock.now < end && !machine.advance());
  dismiss();
  restore();
  return isNoticed || hasChanged();
}
