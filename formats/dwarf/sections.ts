import { inflateSync } from 'node:zlib';
import { type Elf, findSection, sectionBytes, SectionFlag } from '../elf';
import { OsdevError } from '../../messages/osdev-error';
import { u32 } from '../struct';
import { damaged } from './cursor';

const names = ['info', 'abbrev', 'line', 'str', 'line_str', 'str_offsets', 'addr', 'ranges', 'rnglists'] as const;

/** By their names without `.debug_`. One that the file lacks is empty. */
export type Sections = Record<(typeof names)[number], Buffer>;

const compressionHeaderSize = { 32: 12, 64: 24 };
const zlib = 1;
const maxSectionSize = 1 << 30;

export function readSections(elf: Elf): Sections {
  return Object.fromEntries(names.map((name) => [name, contentOf(elf, `.debug_${name}`)])) as Sections;
}

export function contentOf(elf: Elf, name: string): Buffer {
  const section = findSection(elf, name);
  if (!section) return Buffer.alloc(0);
  const bytes = sectionBytes(elf, section);
  if (!(section.flags & SectionFlag.Compressed)) return bytes;
  if (bytes.length >= u32.size && u32.get(bytes, 0) !== zlib) {
    throw new OsdevError('The debug information is compressed, and not with zlib. Build with -gz=zlib or -gz=none.');
  }
  try {
    return inflateSync(bytes.subarray(compressionHeaderSize[elf.bits]), { maxOutputLength: maxSectionSize });
  } catch {
    throw damaged(`${name} does not decompress to at most 1 GiB`);
  }
}
