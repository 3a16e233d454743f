import { isPanicName, plainName } from '../../../formats/symbol-names';
import type { Finding } from '../../core/finding';
import { NOT_MEMORY } from '../../core/physical-memory';
import { mayReturn } from '../../inspect/frame-layout';
import type { KernelFunction } from '../../inspect/kernel/kernel-symbols';
import type { Scene } from '../../inspect/scene';
import type { Examiner } from '../inquiry';

/** A panic function that cannot return has been called, though no processor is in it now: it stopped only its thread. */
export const pastPanic: Examiner = async ({ scene, replayer }) => {
  const suspects = scene.isPanic ? [] : (scene.symbols?.functions.filter((one) => isSuspect(scene, one)) ?? []);
  if (suspects.length === 0) return undefined;
  let finding: Finding | undefined;
  await replayer.replay({}, () => ({
    watchesInstruction: ({ ip }) => suspects.some(({ start }) => start === ip),
    instruction(cpu, { ip }) {
      const name = suspects.find(({ start }) => start === ip)?.name;
      if (finding || name === undefined || cpu.state.cpl !== 0) return;
      const message = `A thread of the kernel panicked, by a call to ${plainName(name)}, and the others went on.`;
      finding = { rule: 'panic', message, at: { calls: scene.callsOf(cpu).slice(1) }, position: cpu.position };
    },
  }));
  return finding;
};

/** Code that has never been translated has not run, which spares nearly every run the replay. */
function isSuspect({ pc: { memory }, processors: [{ now }] }: Scene, candidate: KernelFunction): boolean {
  if (!/panic|abort|assert_fail|chk_fail|begin_unwind/i.test(candidate.name) || !isPanicName(candidate.name))
    return false;
  const { physical } = now.space.walk(candidate.start);
  const host = physical === undefined ? NOT_MEMORY : memory.hostAddress(physical, false);
  return host !== NOT_MEMORY && memory.isCode(host) && !mayReturn(now.space, now.context.bits, candidate);
}
