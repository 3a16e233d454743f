import { hex } from '../../../../messages/hex';
import { ElfMachine } from '../../../../formats/elf';
import {
  findMultibootHeader,
  givesAddresses,
  multibootCandidates,
  multibootRules,
  type MultibootVersion,
} from '../../../../formats/multiboot';
import type { Kernel } from '../../reading/kernel';
import { entryProblems, unusableElf } from './elf-kernel';
import type { Problem } from './problem';

const keepFirst = 'Put it in a section of its own, and KEEP() that first in the linker script.';

/** Without a `version`, either header will do. */
export function multibootProblems({ bytes, elf }: Kernel, version?: MultibootVersion): Problem[] {
  const unusable = elf && unusableElf(elf, [ElfMachine.I386, ElfMachine.X86_64]);
  if (unusable) return [unusable];
  const versions: MultibootVersion[] = version ? [version] : [2, 1];
  for (const candidate of versions) {
    const offset = findMultibootHeader(bytes, candidate);
    if (offset === undefined) continue;
    if (givesAddresses(bytes, candidate, offset)) return [];
    if (elf) return entryProblems(elf, { paging: false });
    return [
      { cause: 'it is not an ELF file, and its Multiboot header gives no load address', cure: 'Link it as ELF.' },
    ];
  }
  const wanted = versions.map((candidate) => multibootRules[candidate].name).join(' or ');
  const other = version && findMultibootHeader(bytes, version === 1 ? 2 : 1) !== undefined;
  const cure = other
    ? `It has one for the other version: boot it with "${version === 1 ? 'multiboot2' : 'multiboot'}".`
    : `If the source has one, the linker dropped it. ${keepFirst}`;
  return [flawedHeader(bytes, versions) ?? { cause: `it has no ${wanted} header`, cure }];
}

/** Explains a Multiboot header that a loader would pass over. */
export function flawedHeader(bytes: Uint8Array, versions: MultibootVersion[] = [2, 1]): Problem | undefined {
  const candidates = versions.flatMap((version) =>
    multibootCandidates(bytes, version).map((candidate) => ({ ...candidate, ...multibootRules[version] })),
  );
  const found =
    candidates.find(({ flaw }) => flaw === 'too-far' || flaw === 'misaligned') ??
    candidates.find(({ flaw, offset, alignment }) => flaw === 'checksum' && offset % alignment === 0);
  if (!found) return undefined;
  const header = `its ${found.name} header, at offset ${hex(found.offset)} of the file,`;
  if (found.flaw === 'too-far') {
    return {
      cause: `${header} is not within the first ${found.searchLimit} bytes`,
      cure: `${keepFirst} Link with -z max-page-size=0x1000, so that no padding comes before it.`,
    };
  }
  if (found.flaw === 'misaligned') {
    return { cause: `${header} is not aligned to ${found.alignment} bytes`, cure: 'Align it in the source.' };
  }
  return {
    cause: `${header} has a wrong checksum`,
    cure: `Its first ${found.words} 32-bit words must add up to zero.`,
  };
}
