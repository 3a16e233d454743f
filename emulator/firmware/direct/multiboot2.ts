import { concat } from '../../../formats/bytes';
import { OsdevError } from '../../../messages/osdev-error';
import { alignUp, struct, u16, u32 } from '../../../formats/struct';
import type { Bios } from '../bios/bios';
import { RangeDescriptor, EBDA, extendedKib, KIB, memoryMap } from '../bios/memory-map';
import { firstRevisionOf } from '../tables/acpi';
import { type KernelFiles, zeroTerminated } from './kernel-files';
import { LOADER_NAME, MultibootLoader, VideoRequest } from './multiboot-loader';

/** The structures of the Multiboot2 Specification 2.0, sections 3.1 and 3.6. */

const Header = struct({ magic: u32, architecture: u32, length: u32, checksum: u32 });
const HeaderTag = struct({ type: u16, flags: u16, size: u32 });
const Word = struct({ value: u32 });

enum Request {
  End,
  Address = 2,
  EntryAddress,
  Framebuffer = 5,
  /** The last that is defined. Those without a name here ask for nothing that a BIOS loader must act on. */
  Relocatable = 10,
}

enum Tag {
  End,
  Cmdline,
  LoaderName,
  Module,
  BasicMemory,
  MemoryMap = 6,
  Vbe,
  Framebuffer,
  ElfSections,
  OldRsdp = 14,
  NewRsdp,
  LoadBase = 21,
}

const MAGIC = 0x36d7_6289;
const OPTIONAL = 1;
/** As under GRUB. */
const CODE_SELECTOR = 0x10;

export function loadMultiboot2(bios: Bios, files: KernelFiles, offset: number): void {
  const { pc, rsdp } = bios;
  const { name, kernel, cmdline } = files;
  const requests = readRequests(files, offset);
  const [addresses, entryAddress, video] = [Request.Address, Request.EntryAddress, Request.Framebuffer].map((type) =>
    requests.get(type),
  );
  const loader = new MultibootLoader(bios, files);
  if (addresses) loader.loadFlat(offset, addresses);
  const elfEntry = addresses ? undefined : loader.loadElf();
  const entry = entryAddress ? Word.read(kernel, entryAddress).value : elfEntry;
  if (entry === undefined) {
    throw new OsdevError(`The Multiboot2 header of ${name} has an address tag. Add an entry address tag to it.`);
  }
  const sections = loader.loadSections();
  const modules = loader.loadModules();
  const { lowRamEnd } = pc.memory;
  const ranges = memoryMap(bios.pc).map((range) => padded(RangeDescriptor.encode(range)));
  const { framebuffer, vbe } = loader.setUpScreen(video ? VideoRequest.read(kernel, video) : undefined);

  const tags = concat([
    tag(Tag.LoadBase, words(Number.isFinite(loader.base) ? loader.base : 0)),
    tag(Tag.Cmdline, zeroTerminated(cmdline)),
    tag(Tag.LoaderName, zeroTerminated(LOADER_NAME)),
    ...modules.map(({ start, end, name }) => tag(Tag.Module, words(start, end), zeroTerminated(name))),
    tag(Tag.MemoryMap, words(ranges[0].length, 0), ...ranges),
    ...(sections
      ? [tag(Tag.ElfSections, words(sections.count, sections.entrySize, sections.namesIndex), sections.headers)]
      : []),
    tag(Tag.BasicMemory, words(EBDA / KIB, extendedKib(lowRamEnd))),
    ...(vbe ? [tag(Tag.Vbe, words(vbe.number, 0), vbe.controlInfo, vbe.modeInfo)] : []),
    tag(Tag.Framebuffer, framebuffer),
    tag(Tag.OldRsdp, firstRevisionOf(rsdp)),
    tag(Tag.NewRsdp, rsdp),
    tag(Tag.End),
  ]);
  loader.enter(entry, MAGIC, loader.store(concat([words(8 + tags.length, 0), tags])), CODE_SELECTOR);
}

/** The offset in the file of each header tag's body. */
function readRequests({ name, kernel }: KernelFiles, offset: number): Map<Request, number> {
  const requests = new Map<Request, number>();
  const end = offset + Header.read(kernel, offset).length;
  for (let at = offset + Header.size; at < end;) {
    const { type, flags, size } = HeaderTag.read(kernel, at);
    const request: Request = type;
    if (request === Request.End) break;
    if (size < HeaderTag.size || (request > Request.Relocatable && !(flags & OPTIONAL))) {
      throw new OsdevError(
        `The Multiboot2 header of ${name} has a tag of type ${type} and size ${size}, which is not defined. ` +
          'Check that each tag is aligned to 8 bytes.',
      );
    }
    requests.set(request, at + HeaderTag.size);
    at += alignUp(size, 8);
  }
  return requests;
}

function tag(type: Tag, ...parts: Uint8Array[]): Uint8Array {
  const body = concat(parts);
  return padded(concat([words(type, 8 + body.length), body]));
}

function words(...values: number[]): Uint8Array {
  return concat(values.map((value) => Word.encode({ value })));
}

function padded(bytes: Uint8Array): Uint8Array {
  return concat([bytes], alignUp(bytes.length, 8));
}
