import { hex } from '../../../messages/hex';
import { PAGE_SIZE } from '../../core/layout';
import { AddressSpace } from '../../inspect/address-space';
import { Cr0, Cr4 } from '../../x86/architecture';
import { PageBit } from '../../x86/paging/page-bits';
import { lastWrite } from '../hindsight/steps';
import { type Examiner, placeOfStep } from '../inquiry';

/** An entry that can lead nowhere, and the entry that leads to its table. All are physical addresses. */
interface Nonsense {
  readonly address: number;
  readonly entry: bigint;
  readonly link: number;
}

const MOST_TABLES = 2000;
/** Bits 12 to 51, of which those beyond the processor's addresses must be 0. */
const WHOLE_FRAME = 0xf_ffff_ffff_f000n;

/** The processor takes every word of a page table for an entry, so a frame must be cleared before it becomes one. */
export const dirtyPageTable: Examiner = async (inquiry) => {
  const { scene, replayer } = inquiry;
  const { cpu, incident } = scene.processors[0];
  if (!incident || !(cpu.state.cr0 & Cr0.PG)) return undefined;
  const space = new AddressSpace(cpu, incident.context.cr3);
  const found = findNonsense(space);
  const size = space.shape.entrySize;
  const linking = found && (await lastWrite(replayer, { physical: found.link, size }));
  const past = linking && (await replayer.replay({ until: linking.position }));
  if (!found || !linking || !past) return undefined;
  // Otherwise the kernel has written that entry itself.
  if (new AddressSpace(past.pc.running).physicalWord(found.address, size) !== found.entry) return undefined;
  const table = found.address - (found.address % PAGE_SIZE);
  return {
    rule: 'dirty-page-table',
    message: `The frame ${hex(table)} became a page table while it held old data, such as ${hex(found.entry)}.`,
    at: { calls: incident.frames },
    cause: await placeOfStep(inquiry, linking),
    position: linking.position,
  };
};

function findNonsense(space: AddressSpace): Nonsense | undefined {
  const { root, levels, entrySize } = space.shape;
  const { model, state, engine } = space.cpu;
  const hasLargePages = entrySize === 8 || state.cr4 & Cr4.PSE;
  const tables = [{ table: root, level: levels - 1, link: undefined as number | undefined }];
  const seen = new Set([root]);
  for (const { table, level, link } of tables) {
    const bytes = space.physicalBytes(table, levels === 3 && table === root ? 32 : PAGE_SIZE);
    for (let at = 0; at < bytes.length; at += entrySize) {
      if (!(bytes[at] & PageBit.Present)) continue;
      const entry = space.physicalWord(table + at, entrySize);
      const frame = Number(entry & WHOLE_FRAME);
      const isLeaf = level === 0 || (hasLargePages && bytes[at] & PageBit.Large);
      const isNonsense = isLeaf ? frame >= 2 ** model.physicalAddressBits : !engine.memory.isRam(frame, PAGE_SIZE);
      if (isNonsense && link !== undefined) return { address: table + at, entry, link };
      if (isLeaf || isNonsense || seen.has(frame) || seen.size >= MOST_TABLES) continue;
      seen.add(frame);
      tables.push({ table: frame, level: level - 1, link: table + at });
    }
  }
  return undefined;
}
