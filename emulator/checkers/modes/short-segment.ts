import { hex } from '../../../messages/hex';
import { decodeAt } from '../../inspect/frame-layout';
import { Attribute, Seg, Vector } from '../../x86/architecture';
import type { Segment } from '../../x86/state';
import type { Examiner } from '../inquiry';
import { historyOf, lastStore, placeOf } from './history';
import { DESCRIPTOR_SIZE, Field } from '../../inspect/descriptor-tables';

/** The largest limit that counts bytes. Who writes it means 4 GiB. */
const FULL_LIMIT = 0xf_ffff;

/** Whether a segment register still holds what real mode put there. */
function isFromRealMode({ selector, base, limit, attributes }: Segment): boolean {
  return (attributes & Attribute.Present) !== 0 && limit === 0xffff && base === BigInt(selector << 4);
}

/** A segment register keeps its base and its limit until it is loaded, whatever the mode. */
export const shortSegment: Examiner = async (inquiry) => {
  const [
    {
      cpu: { state },
      incident,
    },
  ] = inquiry.scene.processors;
  const fault = incident?.faults.at(0);
  if (!incident || !fault || fault.errorCode || ![Vector.GeneralProtection, Vector.StackFault].includes(fault.vector))
    return undefined;
  const { space, context, frames, handled } = incident;
  const instruction =
    context.bits === 32 && context.cpl === 0 ? decodeAt(space, context.bits, context.address) : undefined;
  if (!instruction) return undefined;
  const used = instruction.operands.flatMap((operand) => (operand.kind === 'memory' ? operand.segment : []));
  const registers = fault.vector === Vector.StackFault ? [Seg.SS] : used.filter((register) => register !== Seg.SS);
  const shown = { at: { calls: frames }, position: handled?.position };

  const stale = registers.find((register) => isFromRealMode(state.segment(register)));
  if (stale !== undefined) {
    const change = (await historyOf(inquiry))?.toProtectedMode;
    const message = `${Seg[stale]} was not loaded after the switch to protected mode, so it still has real mode's limit of 64 KiB.`;
    return { rule: 'stale-segment', message, cause: change && placeOf(change.farJump ?? change), ...shown };
  }
  const short = registers.find(
    (register) => state.segment(register).limit === FULL_LIMIT && !(state.attributes(register) & Attribute.Granular),
  );
  if (short === undefined) return undefined;
  const selector = state.selector(short);
  const store = await lastStore(inquiry, state.gdtr.base + BigInt(selector & -DESCRIPTOR_SIZE) + Field.Flags, 1);
  const load = (await historyOf(inquiry))?.GDT;
  const message = `The descriptor ${hex(selector)} in ${Seg[short]} lacks the granularity bit, so its segment ends at 1 MiB.`;
  return { rule: 'bad-descriptor', message, cause: store ?? (load && placeOf(load)), ...shown };
};
