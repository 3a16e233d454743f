import { unzlibSync } from 'fflate';
import { type Elf, findSection, sectionBytes, SectionFlag } from '../elf';
import { OsdevError } from '../../messages/osdev-error';
import { size64, struct, u32 } from '../struct';
import { damaged } from './cursor';

const names = ['info', 'abbrev', 'line', 'str', 'line_str', 'str_offsets', 'addr', 'ranges', 'rnglists'] as const;

/** By their names without `.debug_`. One that the file lacks is empty. */
export type Sections = Record<(typeof names)[number], Uint8Array>;

const compressionHeader = {
  32: struct({ type: u32, size: u32, addralign: u32 }),
  64: struct({ type: u32, reserved: u32, size: size64, addralign: size64 }),
};
const zlib = 1;
const maxSectionSize = 1 << 30;

export function readSections(elf: Elf): Sections {
  return Object.fromEntries(names.map((name) => [name, contentOf(elf, `.debug_${name}`)])) as Sections;
}

export function contentOf(elf: Elf, name: string): Uint8Array {
  const section = findSection(elf, name);
  if (!section) return new Uint8Array(0);
  const bytes = sectionBytes(elf, section);
  if (!(section.flags & SectionFlag.Compressed)) return bytes;
  if (bytes.length >= u32.size && u32.get(bytes, 0) !== zlib) {
    throw new OsdevError('The debug information is compressed, and not with zlib. Build with -gz=zlib or -gz=none.');
  }
  const content = inflate(bytes, compressionHeader[elf.bits]);
  if (!content) throw damaged(`${name} does not decompress to at most 1 GiB`);
  return content;
}

/** Nothing unless the data gives the size that its header states. */
function inflate(bytes: Uint8Array, header: (typeof compressionHeader)[32 | 64]): Uint8Array | undefined {
  try {
    const { size } = header.read(bytes);
    if (size > maxSectionSize) return undefined;
    // What does not fit is dropped in silence, so the spare byte shows that there was more.
    const content = unzlibSync(bytes.subarray(header.size), { out: new Uint8Array(size + 1) });
    return content.length === size ? content : undefined;
  } catch {
    return undefined;
  }
}
