import { SectionFlag, sectionBytes } from '../../../formats/elf';
import { plainName } from '../../../formats/symbol-names';
import { hex } from '../../../messages/hex';
import { PAGE_SIZE } from '../../core/layout';
import type { AddressSpace } from '../../inspect/address-space';
import type { KernelSymbols } from '../../inspect/kernel/kernel-symbols';
import { lastInstruction, lastWrite } from '../hindsight/steps';
import { type Examiner, placeOfStep } from '../inquiry';

/** A patch or a relocation changes fewer bytes in a row. Some of a function's bytes happen to stay the same. */
const [SHORTEST_DAMAGE, LONGEST_GAP] = [24, 8];
const MOST_CODE = 8 << 20;

/** Code that still runs is not free memory. */
export const codeOverwritten: Examiner = async (inquiry) => {
  const { scene, replayer } = inquiry;
  const { symbols, processors } = scene;
  const { space, frames } = processors[0].incident ?? processors[0].now;
  const damage = symbols && findDamage(symbols, space);
  const { physical } = damage ? space.walk(damage.start) : {};
  if (!damage || physical === undefined) return undefined;
  const size = Math.min(SHORTEST_DAMAGE, PAGE_SIZE - (physical % PAGE_SIZE));
  const write = await lastWrite(replayer, { physical, size });
  if (!write || !symbols.holds(write.context.address)) return undefined;
  // A kernel may give up the code that has started it.
  const run = await lastInstruction(replayer, ({ ip }) => damage.start <= ip && ip < damage.end);
  if (!run || run.position < write.position) return undefined;
  const name = plainName(symbols.functionAt(damage.start)?.name ?? '');
  return {
    rule: 'code-overwritten',
    message: `The kernel wrote over ${damage.end - damage.start} bytes of its own code, from ${hex(damage.start)} in ${name}, and then ran them.`,
    at: { calls: frames },
    cause: await placeOfStep(inquiry, write),
    position: write.position,
  };
};

/** The first stretch of functions that is not as the file has it. */
function findDamage(symbols: KernelSymbols, space: AddressSpace): { start: bigint; end: bigint } | undefined {
  const { elf, slide } = symbols;
  for (const section of elf.sections.filter(({ flags, size }) => flags & SectionFlag.Execute && size <= MOST_CODE)) {
    const base = section.address + slide;
    const built = sectionBytes(elf, section);
    const found = space.read(base, built.length);
    for (let start = 0, end; start < found.length; start = end) {
      end = start + 1;
      if (found[start] === built[start] || !symbols.functionAt(base + BigInt(start))) continue;
      for (let at = end; at < found.length && at < end + LONGEST_GAP; at++) if (found[at] !== built[at]) end = at + 1;
      if (end - start >= SHORTEST_DAMAGE) return { start: base + BigInt(start), end: base + BigInt(end) };
    }
  }
  return undefined;
}
