import { hex } from '../../../messages/hex';
import type { Finding } from '../../core/finding';
import { AddressSpace } from '../../inspect/address-space';
import { nameOfData, variableAt } from '../../inspect/kernel/variables';
import { lastWrite, stepsBefore } from '../hindsight/steps';
import { type Inquiry, placeOfStep } from '../inquiry';

/** The low half of an address, as it was written to a register or lay in a descriptor. */
type Gift = { readonly low: number } & ({ readonly position: number } | { readonly physical: number });

/** A transfer begins this near to the address that was given: that has flags in its low bits, or is rounded here. */
const NEARNESS = 2048;
const LARGEST_DESCRIPTOR = 256;
const TOP_2_GIB = 0xffff_ffffn << 32n;

/** A device has no MMU. Finds the store that gave it a bad address, and whether the processor would have known that. */
export async function withVirtualAddress(inquiry: Inquiry, finding: Finding): Promise<Finding> {
  const { replayer, scene } = inquiry;
  const { address, position = replayer.end } = finding;
  if (address === undefined) return finding;
  const distanceOf = (low: number) => Math.abs((low - (address % 2 ** 32)) | 0);
  let gift: Gift | undefined;
  const offer = (one: Gift) => {
    if (one.low !== 0 && distanceOf(one.low) <= NEARNESS) gift = one;
  };
  let hasHappened = false;
  const replay = await replayer.replay({ isDone: () => hasHappened }, ({ pc }) => {
    const write = (direction: string, _where: number, size: number, value: number) => {
      if (direction === 'write' && size === 4 && !hasHappened)
        offer({ low: value >>> 0, position: pc.running.position });
    };
    return {
      port: write,
      mmio: write,
      dma(direction, _device, start, length) {
        if (direction !== 'read' || length > LARGEST_DESCRIPTOR || hasHappened) return;
        const space = new AddressSpace(pc.running);
        for (let physical = start; physical + 4 <= start + length; physical += 4)
          offer({ low: Number(space.physicalWord(physical, 4)), physical });
      },
      finding: ({ message }) => (hasHappened ||= message === finding.message),
    };
  });
  if (!replay || !gift) return finding;

  const step =
    'physical' in gift
      ? await lastWrite(replayer, { physical: gift.physical, size: 4 }, position)
      : (await stepsBefore(replayer, gift.position + 1, 1)).at(0);
  const cause = step && (await placeOfStep(inquiry, step));
  const space = new AddressSpace(replay.pc.processors[step?.processor ?? 0], step?.context.cr3);
  const given = (BigInt(Math.round((address - gift.low) / 2 ** 32)) << 32n) | BigInt(gift.low);
  for (const virtual of [given, ...(given >> 32n ? [] : [given | TOP_2_GIB])]) {
    const { physical } = space.walk(virtual);
    if (physical === undefined || !scene.pc.memory.isRam(physical, 1)) continue;
    const owner = variableAt(scene.symbols, virtual) ? ` of ${nameOfData(scene.symbols, virtual)}` : '';
    const kind = virtual === given ? 'the' : `the low half of ${hex(virtual)}, the`;
    const why = `It was given ${hex(given)}, which is ${kind} virtual address${owner}. The physical one is ${hex(physical)}.`;
    return { ...finding, message: `${finding.message} ${why}`, cause };
  }
  return { ...finding, cause };
}
