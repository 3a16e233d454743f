import type { Examiner } from '../inquiry';

/** To turn the machine off is a success, but not from a panic function or from the handler of a fault. */
export const powerOffAfterCrash: Examiner = ({ scene: { pc, processors } }) => {
  const [{ incident, panicFrame, now }] = processors;
  const hasFaulted = Boolean(incident?.faults.length);
  if (pc.stopped?.outcome !== 'poweroff' || !(hasFaulted || panicFrame >= 0)) return undefined;
  return {
    rule: 'power-off-after-crash',
    message: `The machine was turned off ${hasFaulted ? 'by the handler of a fault' : 'in a panic'}.`,
    at: { calls: now.frames },
    // The kernel may have ended its last process.
    isDoubtful: panicFrame < 0 && incident?.context.cpl === 3,
  };
};
