import { type Elf, SectionFlag, sectionBytes, SectionType } from './elf';

/** The sections' bytes as they lie in memory, from the lowest address on, as `objcopy -O binary` gives them. */
export function flattenElf(elf: Elf): { base: bigint; bytes: Uint8Array } {
  const sections = elf.sections
    .filter(({ flags, type, size }) => flags & SectionFlag.Alloc && type !== SectionType.NoBits && size > 0)
    .sort((a, b) => Number(a.address - b.address));
  const base = sections[0]?.address ?? 0n;
  const bytes = new Uint8Array(Math.max(0, ...sections.map(({ address, size }) => Number(address - base) + size)));
  for (const section of sections) bytes.set(sectionBytes(elf, section), Number(section.address - base));
  return { base, bytes };
}
