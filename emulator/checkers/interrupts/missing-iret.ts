import { type Finding, placeAt } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import type { Moment } from '../../inspect/scene';
import { Flag, Reg, Seg } from '../../x86/architecture';
import type { Cpu } from '../../x86/cpu';
import type { Examiner, Inquiry } from '../inquiry';
import { nameOf, stackTopOf, type Visit, Visits } from './visits';

/** Code does not get far with interrupts off and its stack out of step. */
const LOOKBACK = 1_000_000;
const SCANNED_WORDS = 32;

/** A near RET pops only the return address of a handler's frame. */
export const missingIret: Examiner = (inquiry) => {
  const { cpu, now, incident } = inquiry.scene.processors[0];
  const mayBeFault = inquiry.symptom?.rule === 'bad-return' && incident?.handled !== cpu.exceptions.last;
  const isSuspect = cpu.servingInterrupt || mayBeFault || holdsRestOfFrame(incident ?? now, SCANNED_WORDS);
  return isSuspect ? findReturn(inquiry) : undefined;
};

/** Interrupts stay off after it, so a loop around HLT looks like a kernel that has halted on purpose. */
export const missingIretAtRest: Examiner = (inquiry) =>
  holdsRestOfFrame(inquiry.scene.processors[0].now, 1) ? findReturn(inquiry) : undefined;

/** Whether CS and the flags lie within some words of the top of the stack. */
function holdsRestOfFrame({ context: { registers, bits, rflags }, space }: Moment, words: number): boolean {
  if (rflags & Flag.IF) return false;
  const { state } = space.cpu;
  const top = bits === 16 ? stackTopOf(space.cpu) : registers[Reg.RSP];
  const wordAt = (index: number) => Number(space.word(top + BigInt((index * bits) / 8), bits / 8));
  const isFlags = (value: number) => (value & ~Flag.Defined) === Flag.AlwaysSet;
  return Array.from({ length: words }).some(
    (_, at) => wordAt(at) === state.selector(Seg.CS) && isFlags(wordAt(at + 1)),
  );
}

async function findReturn({ replayer }: Inquiry): Promise<Finding | undefined> {
  let finding: Finding | undefined;
  await replayer.replay({ from: Math.max(0, replayer.end - LOOKBACK), isDone: () => !!finding }, (replay) => {
    const visits = new Visits();
    replay.observe(visits);
    return {
      watchesInstruction: ({ form }) => form.mnemonic === 'Ret',
      instruction(cpu, { form, stackChange }) {
        if (form.mnemonic !== 'Ret' || finding) return;
        const top = stackTopOf(cpu);
        const visit = visits.at(top) ?? visits.at(top + BigInt(stackChange));
        if (!visit || !isAtStartOf(cpu, visit)) return;
        finding = {
          rule: 'missing-iret',
          message: `The handler of ${nameOf(visit.interrupt)} ends with RET, which leaves CS and the flags on the stack, and does not turn interrupts on again.`,
          at: placeAt(cpu.instructionAddress),
          cause: placeAt(visit.handler),
          position: cpu.position,
        };
      },
    };
  });
  return finding;
}

/** A frame that was left in another way has since been written over. */
function isAtStartOf(cpu: Cpu, { frame, word, ip, selector, interrupt }: Visit): boolean {
  const space = new AddressSpace(cpu);
  const first = interrupt.errorCode === undefined ? frame : frame - BigInt(word);
  const isIntact = space.word(frame, word) === ip && space.word(frame + BigInt(word), 2) === BigInt(selector);
  return isIntact && [first, frame].includes(stackTopOf(cpu));
}
