import { concat } from '../../../formats/bytes';
import { OsdevError } from '../../../messages/osdev-error';
import { raw, struct, u16, u32 } from '../../../formats/struct';
import type { Bios } from '../bios/bios';
import { RangeDescriptor, EBDA, extendedKib, KIB, memoryMap } from '../bios/memory-map';
import { type KernelFiles, zeroTerminated } from './kernel-files';
import { Framebuffer, LOADER_NAME, LoadAddresses, MultibootLoader, VideoRequest } from './multiboot-loader';

/** The structures of the Multiboot Specification 0.6.96, sections 3.1 and 3.3. */

const Header = struct({
  magic: u32,
  flags: u32,
  checksum: u32,
  addresses: LoadAddresses,
  entryAddr: u32,
  modeType: u32,
  video: VideoRequest,
});
const Information = struct({
  flags: u32,
  memLower: u32,
  memUpper: u32,
  bootDevice: u32,
  cmdline: u32,
  modsCount: u32,
  modsAddr: u32,
  sections: struct({ num: u32, size: u32, addr: u32, shndx: u32 }),
  mmapLength: u32,
  mmapAddr: u32,
  drivesAndConfigTable: raw(12),
  bootLoaderName: u32,
  apmTable: u32,
  vbe: struct({ controlInfo: u32, modeInfo: u32, mode: u16 }),
  vbeInterface: raw(6),
  framebuffer: raw(Framebuffer.size),
});
const Module = struct({ start: u32, end: u32, string: u32, reserved: u32 });
const MapEntry = struct({ size: u32, range: RangeDescriptor });

enum Wants {
  Video = 1 << 2,
  /** Requirements that the specification does not define. */
  Unknown = 0xfff8,
  Addresses = 1 << 16,
}

enum Has {
  Memory = 1 << 0,
  Cmdline = 1 << 2,
  Modules = 1 << 3,
  Sections = 1 << 5,
  MemoryMap = 1 << 6,
  LoaderName = 1 << 9,
  Vbe = 1 << 11,
  Framebuffer = 1 << 12,
  Always = Memory | Cmdline | Modules | MemoryMap | LoaderName | Framebuffer,
}

const MAGIC = 0x2bad_b002;
const LINEAR_GRAPHICS = 0;
/** As under QEMU. */
const CODE_SELECTOR = 0x08;

export function loadMultiboot(bios: Bios, files: KernelFiles, offset: number): void {
  const { name, kernel, cmdline } = files;
  // A header without the optional fields may end the file.
  const { flags, entryAddr, modeType, video } = Header.read(concat([kernel.subarray(offset)], Header.size));
  if (flags & Wants.Unknown) {
    throw new OsdevError(`The Multiboot header of ${name} has undefined flags. Clear bits 3 to 15 of them.`);
  }
  const loader = new MultibootLoader(bios, files);
  if (flags & Wants.Addresses) loader.loadFlat(offset, offset + Header.offsetOf('addresses'));
  const entry = flags & Wants.Addresses ? entryAddr : loader.loadElf();
  const sections = loader.loadSections();
  const modules = loader.loadModules();
  const text = (value: string) => loader.store(zeroTerminated(value));
  const { lowRamEnd } = bios.pc.memory;
  const map = concat(memoryMap(bios.pc).map((range) => MapEntry.encode({ size: RangeDescriptor.size, range })));
  const { framebuffer, vbe } = loader.setUpScreen(
    flags & Wants.Video && modeType === LINEAR_GRAPHICS ? video : undefined,
  );

  const information = Information.encode({
    flags: Has.Always | (sections ? Has.Sections : 0) | (vbe ? Has.Vbe : 0),
    memLower: EBDA / KIB,
    memUpper: extendedKib(lowRamEnd),
    // By custom the kernel's name comes first.
    cmdline: text(cmdline ? `${name} ${cmdline}` : name),
    modsCount: modules.length,
    modsAddr:
      modules.length &&
      loader.store(concat(modules.map(({ start, end, name }) => Module.encode({ start, end, string: text(name) })))),
    sections: sections && {
      num: sections.count,
      size: sections.entrySize,
      addr: loader.store(sections.headers),
      shndx: sections.namesIndex,
    },
    mmapLength: map.length,
    mmapAddr: loader.store(map),
    bootLoaderName: text(LOADER_NAME),
    vbe: vbe && { controlInfo: loader.store(vbe.controlInfo), modeInfo: loader.store(vbe.modeInfo), mode: vbe.number },
    framebuffer,
  });
  loader.enter(entry, MAGIC, loader.store(information), CODE_SELECTOR);
}
