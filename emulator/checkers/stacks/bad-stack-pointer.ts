import { hex } from '../../../messages/hex';
import { changesStacks } from '../../inspect/frame-layout';
import { Reg } from '../../x86/architecture';
import { stepsBefore } from '../hindsight/steps';
import { type Examiner, placeOfStep } from '../inquiry';

/** A stack that has never worked fails at its first use. */
const LOOKBACK = 200;
const NEARNESS = 256n;

/** Blames the instruction that loaded the stack pointer, if no memory lay there from the start. */
export const badStackPointer: Examiner = async (inquiry) => {
  const { scene, replayer, symptom } = inquiry;
  const [{ cpu, incident }] = scene.processors;
  const address = incident?.faults.at(0)?.address;
  if (!incident || address === undefined || incident.context.cpl > 0 || symptom?.rule === 'lost-mapping')
    return undefined;
  const { context, space, frames, handled } = incident;
  const pointer = context.registers[Reg.RSP];
  const isNear = (other: bigint) => BigInt.asUintN(context.bits, other - pointer + NEARNESS) < 2n * NEARNESS;
  if (!isNear(address) || space.maps(address)) return undefined;

  const steps = await stepsBefore(replayer, handled?.position ?? replayer.end, LOOKBACK);
  const own = steps.filter(({ processor }) => processor === cpu.apic.id);
  const load = own.findLast((step) => step.context.registers[Reg.RSP] !== pointer);
  const isIret = load?.instruction.form.mnemonic === 'Iretq';
  if (!load || !(isIret || changesStacks(load.instruction)) || load.context.cr3 !== context.cr3) return undefined;
  if (isNear(load.context.registers[Reg.RSP])) return undefined;
  return {
    rule: 'bad-stack-pointer',
    message: `${load.instruction.form.mnemonic.toUpperCase()} has set the stack pointer to ${hex(pointer)}, and the first use of that stack fails: nothing is mapped at ${hex(address)}.`,
    cure: isIret ? 'Put RSP and SS in the frame. IRETQ always pops them, also within ring 0.' : undefined,
    at: { calls: frames },
    cause: await placeOfStep(inquiry, load),
    position: handled?.position,
  };
};
