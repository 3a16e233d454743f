import { hex } from '../../../messages/hex';
import { PAGE_SIZE } from '../../core/layout';
import { AddressSpace } from '../../inspect/address-space';
import { PageFaultBit } from '../../x86/paging/page-bits';
import { lastWrite } from '../hindsight/steps';
import { type Examiner, placeOfStep } from '../inquiry';

/** A page faults that was mapped: it was unmapped too early, or its table was taken for free memory. */
export const unmappedInUse: Examiner = async (inquiry) => {
  const { scene, replayer } = inquiry;
  const { cpu, incident } = scene.processors[0];
  const { address, errorCode = 0 } = incident?.faults.at(0) ?? {};
  if (!incident || address === undefined || address < PAGE_SIZE || errorCode & PageFaultBit.Present) return undefined;
  const { context, handled, frames } = incident;
  // A stack's guard page is unmapped on purpose.
  if (inquiry.symptom?.rule === 'stack-overflow') return undefined;
  const space = new AddressSpace(cpu, context.cr3);
  const { physical, steps } = space.walk(address);
  const last = steps.at(-1);
  if (!last || physical !== undefined) return undefined;
  const write = await lastWrite(replayer, { physical: last.address, size: space.shape.entrySize }, handled?.position);
  if (write?.context.cr3 !== context.cr3 || !(scene.symbols?.holds(write.context.address) ?? true)) return undefined;
  const past = await replayer.replay({ until: write.position });
  if (!past || !new AddressSpace(past.pc.processors[cpu.apic.id], context.cr3).maps(address)) return undefined;
  return {
    rule: 'unmapped-in-use',
    message: `${hex(address)} was mapped until a write changed its entry, ${last.table}[${last.index}], at ${hex(last.address)}.`,
    at: { calls: frames },
    cause: await placeOfStep(inquiry, write),
    position: write.position,
  };
};
