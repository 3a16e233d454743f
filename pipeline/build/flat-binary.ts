import { readFileSync } from 'node:fs';
import { isElf, loadedSegments, readElf, sectionBytes, SectionFlag, SectionType } from '../../formats/elf';
import { OsdevError } from '../../messages/osdev-error';
import { writeAtomically } from '../host/atomic-file';
import type { Project } from '../project/project';

const largest = 256 * 2 ** 20;

/** Replaces an ELF file with the memory that it loads, as `objcopy -O binary` does. Any other file is flat already. */
export function flatten({ name }: Project, path: string): void {
  const bytes = readFileSync(path);
  if (!isElf(bytes)) return;
  const elf = readElf(bytes);
  const parts = elf.sections
    .filter(({ flags, type, size }) => flags & SectionFlag.Alloc && type !== SectionType.NoBits && size > 0)
    .map((section) => {
      const segment = loadedSegments(elf).find(
        ({ offset, fileSize }) => section.offset >= offset && section.offset < offset + fileSize,
      );
      const address = segment ? segment.physicalAddress + BigInt(section.offset - segment.offset) : section.address;
      return { address, name: section.name, content: sectionBytes(elf, section) };
    })
    .sort((a, b) => Number(a.address - b.address));
  const placeOf = (part: (typeof parts)[number]) => Number(part.address - parts[0].address);
  const size = Math.max(0, ...parts.map((part) => placeOf(part) + part.content.length));
  if (size > largest) {
    throw new OsdevError(
      `${name} would be over ${largest / 2 ** 20} MiB as a flat binary, from ${parts[0].name} to ${parts.at(-1)?.name}. ` +
        'Link its sections closer together, or take out format = "binary".',
    );
  }
  const flat = new Uint8Array(size);
  for (const part of parts) flat.set(part.content, placeOf(part));
  writeAtomically(path, flat);
}
