import { placeAt } from '../../core/finding';
import { decodeAt } from '../../inspect/frame-layout';
import { vectorName } from '../../inspect/vector-names';
import { hex } from '../../../messages/hex';
import { Activity, Cr0, Cr4, Efer, Flag, Vector } from '../../x86/architecture';
import { PageBit } from '../../x86/paging/page-bits';
import { lastInstruction } from '../hindsight/steps';
import type { Examiner } from '../inquiry';
import { historyOf, isOwn, placeOf, writesCr0 } from './history';
import { lacksIdt } from '../../inspect/descriptor-tables';

/** The BIOS's handlers return within this many instructions. */
const LAST_STEPS = 200;

/** A write of CR0 that asks for a mode which the other registers do not allow, in protected mode. */
export const badModeSwitch: Examiner = async (inquiry) => {
  const [
    {
      cpu: { state },
      incident,
    },
  ] = inquiry.scene.processors;
  const fault = incident?.faults.at(0);
  if (!incident || !fault || fault.interrupt !== undefined || incident.context.cpl > 0) return undefined;
  const { space, context, frames, handled } = incident;
  const shown = { rule: 'bad-mode-switch', at: { calls: frames }, position: handled?.position } as const;
  const instruction = decodeAt(space, context.bits, context.address);
  if (fault.vector === Vector.GeneralProtection && instruction && writesCr0(instruction))
    return { ...shown, message: refusal(fault.reason) };

  // The first table of PAE paging has no such bit, and the PML4 has.
  const top = space.walk(context.address).steps.at(0);
  const isPae = state.cr0 & Cr0.PG && state.cr4 & Cr4.PAE && !(state.efer & Efer.LME);
  if (!isPae || fault.vector !== Vector.PageFault || !top || !(top.bits & PageBit.Writable)) return undefined;
  const step = await lastInstruction(inquiry.replayer, writesCr0);
  if (!step || step.instruction.next !== fault.rip) return undefined;
  const message =
    'Paging was turned on while EFER.LME is clear, so the tables of long mode are read as those of 32-bit PAE.';
  return { ...shown, message, cause: placeOf(step) };
};

/** A BIOS has no handlers for faults. Their vectors return at once, to the instruction that has faulted. */
export const faultInRealMode: Examiner = async ({ scene, replayer }) => {
  const [
    {
      cpu,
      now: { space },
    },
  ] = scene.processors;
  const fault = cpu.faults.at(0);
  if (cpu.state.isProtected || !fault || cpu.activity !== Activity.Running) return undefined;
  const sites: bigint[] = [];
  await replayer.replay({ from: Math.max(0, replayer.end - LAST_STEPS) }, () => ({
    interrupt: ({ apic, state }, { faults }) => faults && apic.id === cpu.apic.id && sites.push(state.codeAddress),
  }));
  if (sites.length < 2 || sites.some((site) => site !== sites[0])) return undefined;
  const [at, instruction] = [placeAt(sites[0]), decodeAt(space, 16, sites[0])];
  const sequel = 'In real mode its handler returns to the same instruction, for ever.';
  if (instruction && writesCr0(instruction))
    return { rule: 'bad-mode-switch', message: `${refusal(fault.reason)} ${sequel}`, at };
  const message = `The instruction at ${hex(sites[0])} raises the ${vectorName(fault.vector)}: ${fault.reason}. ${sequel}`;
  return { rule: 'unhandled-exception', message, at };
};

/** The BIOS's vectors are no IDT, so protected mode cannot take an interrupt until one is loaded. */
export const interruptsOnAtSwitch: Examiner = async (inquiry) => {
  const [
    {
      cpu: { state },
      incident,
    },
  ] = inquiry.scene.processors;
  const vector = incident?.faults.at(0)?.interrupt;
  if (!incident || vector === undefined || !state.isProtected || !lacksIdt(state) || !inquiry.scene.pc.diskLog)
    return undefined;
  const change = (await historyOf(inquiry))?.toProtectedMode;
  if (!change || !isOwn(inquiry.scene, change)) return undefined;
  const sti = await lastInstruction(inquiry.replayer, ({ form }) => form.mnemonic === 'Sti');
  const isLater = sti !== undefined && sti.position > change.position;
  if (!isLater && !(change.context.rflags & Flag.IF)) return undefined;
  const how = isLater ? 'STI came after the switch to protected mode' : 'Protected mode was entered with interrupts on';
  const message = `${how}, and no IDT was loaded when an interrupt arrived on vector ${vector}.`;
  return {
    rule: 'interrupts-on-at-switch',
    message,
    at: { calls: incident.frames },
    cause: placeOf(isLater ? sti : change),
  };
};

function refusal(reason: string): string {
  return `The write of CR0 has faulted: ${reason}.`;
}
