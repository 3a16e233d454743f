import { hex } from '../../../messages/hex';
import type { Finding } from '../../core/finding';
import { Seg, Vector } from '../../x86/architecture';
import { INTERRUPT_STACKS, LONG_MODE_STACKS } from '../../x86/system/tss';
import type { Examiner, Inquiry } from '../inquiry';
import { historyOf, isOwn, lastStore, placeOf } from './history';
import { DESCRIPTOR_SIZE, Field, gateFor, isTss } from '../../inspect/descriptor-tables';
import { failedDelivery } from './delivery';

/** Of a 32-bit TSS. */
const [ESP0, SS0] = [4, 8];
/** An interrupt's frame lies within this distance of the top of its stack. */
const FRAME_SIZE = 64n;
const MOST_DESCRIPTORS = 512;

/** An interrupt from ring 3, or through a gate with an IST entry, takes its stack from the TSS that TR names. */
export const badTss: Examiner = async (inquiry) => {
  const [
    {
      cpu: { state },
      incident,
    },
  ] = inquiry.scene.processors;
  const delivery = incident && failedDelivery(incident);
  if (!incident || !delivery) return undefined;
  const { vector, fault } = delivery;
  const { space, context, frames, handled } = incident;
  const gate = gateFor(space, vector);
  if (!gate.isSound || (context.cpl === 0 && !gate.stack)) return undefined;

  const { base, limit, selector } = state.segment(Seg.TR);
  const [name, offset] = gate.stack
    ? [`IST${gate.stack}`, INTERRUPT_STACKS + 8 * (gate.stack - 1)]
    : state.isLongMode
      ? ['RSP0', LONG_MODE_STACKS]
      : ['ESP0', ESP0];
  const size = state.isLongMode ? 8 : 4;
  const field = base + BigInt(offset);
  const top = space.word(field, size);
  const isAt = (end: bigint) =>
    fault.address !== undefined && BigInt.asUintN(8 * size, end - fault.address) <= FRAME_SIZE;
  const isStackBad = top !== undefined && (isAt(top) || fault.vector === Vector.StackFault);
  if (!isStackBad && fault.vector !== Vector.InvalidTss && !(top === undefined && isAt(field + 8n))) return undefined;

  const history = await historyOf(inquiry);
  if (!history) return undefined;
  const shown = { at: { calls: frames }, position: handled?.position };
  const need = `Vector ${vector} needs the stack in ${name} of the TSS`;
  const { ltr } = history;
  if (!ltr || !isOwn(inquiry.scene, ltr) || (base === 0n && limit === 0))
    return { ...(await neverLoaded(inquiry, need)), ...shown };

  const descriptor = state.gdtr.base + BigInt(selector & -DESCRIPTOR_SIZE);
  const blame = async (problem: string, address: bigint, length: number): Promise<Finding> => ({
    rule: 'tss-stack',
    message: `${need}, but ${problem}.`,
    cause: (await lastStore(inquiry, address, length)) ?? placeOf(ltr),
    ...shown,
  });
  if (offset + 7 > limit) return blame(`its descriptor has a limit of only ${hex(limit)}`, descriptor, 2);
  if (top === undefined)
    return blame(`its descriptor puts it at ${hex(base)}, which is not mapped`, descriptor + 2n, 2);
  if (fault.vector === Vector.InvalidTss) return blame(`SS0 is wrong: ${fault.reason}`, base + BigInt(SS0), 2);
  return blame(top ? `that is ${hex(top)}, below which there is no memory to write` : 'that is 0', field, size);
};

async function neverLoaded(inquiry: Inquiry, need: string): Promise<Finding> {
  const [
    {
      cpu,
      now: { space },
    },
  ] = inquiry.scene.processors;
  const { base, limit } = cpu.state.gdtr;
  const offsets = Array.from(
    { length: Math.min(MOST_DESCRIPTORS, (limit + 1) >> 3) },
    (_, index) => index * DESCRIPTOR_SIZE,
  );
  const selector = offsets.find((offset) => isTss(space.word(base + BigInt(offset)) ?? 0n));
  const store =
    selector === undefined ? undefined : await lastStore(inquiry, base + BigInt(selector) + Field.Attributes, 1);
  const load = (await historyOf(inquiry))?.GDT;
  const table =
    selector === undefined ? 'The GDT describes none.' : `The GDT describes one at the selector ${hex(selector)}.`;
  const cause = store ?? (load && isOwn(inquiry.scene, load) ? placeOf(load) : undefined);
  return { rule: 'tss-not-loaded', message: `${need}, but no LTR has loaded one on this processor. ${table}`, cause };
}
