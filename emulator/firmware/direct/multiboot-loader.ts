import { concat } from '../../../formats/bytes';
import { hex } from '../../../messages/hex';
import {
  elfStructures,
  isElf,
  loadedSegments,
  readElf,
  SectionFlag,
  sectionBytes,
  segmentBytes,
  type Elf,
  type Segment,
} from '../../../formats/elf';
import { OsdevError } from '../../../messages/osdev-error';
import { alignUp, raw, size64, struct, u32, u64, u8 } from '../../../formats/struct';
import { Attribute, Cr0, Reg, Seg } from '../../x86/architecture';
import { colourFields, MAX_HEIGHT, MAX_WIDTH } from '../../devices/display/bochs-vbe';
import { MIB, PAGE_SIZE } from '../../core/layout';
import type { Pc } from '../../boards/pc';
import type { Bios } from '../bios/bios';
import { EBDA, usableEnd } from '../bios/memory-map';
import type { VbeMode } from '../bios/video/vbe-info';
import { type KernelFiles, tooLittleMemory } from './kernel-files';

export const LOADER_NAME = 'osdev';

/** Where a header says that the file goes, in place of ELF headers. */
export const LoadAddresses = struct({ headerAddr: u32, loadAddr: u32, loadEndAddr: u32, bssEndAddr: u32 });
export const VideoRequest = struct({ width: u32, height: u32, depth: u32 });
/** Both versions describe the screen alike, up to the padding before the colours. */
export const Framebuffer = struct({
  address: size64,
  pitch: u32,
  width: u32,
  height: u32,
  bpp: u8,
  type: u8,
  padding: raw(2),
  colours: raw(6),
});

interface Screen {
  readonly framebuffer: Uint8Array;
  /** Only in a graphics mode. */
  readonly vbe?: { number: number; controlInfo: Uint8Array; modeInfo: Uint8Array };
}

const [RGB, EGA_TEXT] = [1, 2];
const [LINEAR_MODE, CONTROL_INFO_SIZE] = [0x4000, 512];
/** Small data lies low, where a kernel that allocates from its own end does not overwrite it. */
const LOW_DATA = 0x9000;
const STACK = 0x7000;

/** Linkers may put the file's own headers on the page before 1 MiB, where QEMU drops them. Returns their length. */
function headersInRom({ sections }: Elf, { physicalAddress, offset, fileSize }: Segment): number {
  const length = MIB - Number(physicalAddress);
  const holdsSection = sections.some(
    (section) => section.flags & SectionFlag.Alloc && section.offset < Math.min(length, fileSize),
  );
  return offset === 0 && length > 0 && length <= PAGE_SIZE && !holdsSection ? length : 0;
}

/** The work that both versions of Multiboot share: placing things in memory, and the machine's state at entry. */
export class MultibootLoader {
  private readonly pc: Pc;
  private elf: Elf | undefined;
  private low = LOW_DATA;
  /** The end of all that has been loaded. */
  private high = MIB;
  /** The kernel's lowest address. */
  base = Infinity;

  constructor(
    private readonly bios: Bios,
    private readonly files: KernelFiles,
  ) {
    this.pc = bios.pc;
  }

  /** Returns the physical address of the entry point. */
  loadElf(): number {
    const { name, kernel } = this.files;
    if (!isElf(kernel))
      throw new OsdevError(`${name} is not an ELF file, and its Multiboot header gives no addresses.`);
    const elf = (this.elf = readElf(kernel));
    let { entry } = elf;
    for (const segment of loadedSegments(elf)) {
      const { physicalAddress, virtualAddress, memorySize } = segment;
      const [address, skipped] = [Number(physicalAddress), headersInRom(elf, segment)];
      if (skipped < memorySize)
        this.loadAt(address + skipped, segmentBytes(elf, segment).subarray(skipped), memorySize - skipped);
      const offset = elf.entry - virtualAddress;
      if (offset >= 0 && offset < memorySize) entry = physicalAddress + offset;
    }
    return Number(BigInt.asUintN(32, entry));
  }

  /** `at` is the offset of the addresses in the file. */
  loadFlat(headerOffset: number, at: number): void {
    const { name, kernel } = this.files;
    const { headerAddr, loadAddr, loadEndAddr, bssEndAddr } = LoadAddresses.read(kernel, at);
    const start = headerOffset - (headerAddr - loadAddr);
    const size = loadEndAddr ? loadEndAddr - loadAddr : kernel.length - start;
    if (start < 0 || start > headerOffset || size < 0 || start + size > kernel.length) {
      throw new OsdevError(`The addresses in the Multiboot header of ${name} do not fit the file.`);
    }
    this.loadAt(loadAddr, kernel.subarray(start, start + size), Math.max(size, bssEndAddr - loadAddr));
  }

  /** Each goes on a page boundary, after the kernel. */
  loadModules(): { start: number; end: number; name: string }[] {
    return this.files.modules.map(({ name, bytes }) => {
      const start = this.append(bytes, PAGE_SIZE, 'The initrd');
      return { start, end: start + bytes.length, name };
    });
  }

  /** Loads the symbol and string tables, and returns the section headers with their addresses filled in. */
  loadSections(): { count: number; entrySize: number; namesIndex: number; headers: Uint8Array } | undefined {
    const { elf } = this;
    if (!elf?.sections.length) return undefined;
    const { header, section: Section } = elfStructures[elf.bits];
    const headers = elf.sections.map(({ name, ...section }) => {
      const bytes = sectionBytes(elf, { name, ...section });
      const isLoaded = section.flags & SectionFlag.Alloc || bytes.length === 0 || name.startsWith('.debug');
      return Section.encode(isLoaded ? section : { ...section, address: BigInt(this.append(bytes, 16, name)) });
    });
    const namesIndex = header.read(elf.bytes).shstrndx;
    return { count: headers.length, entrySize: Section.size, namesIndex, headers: concat(headers) };
  }

  /** Finds a place for boot information, and returns its address. */
  store(bytes: Uint8Array): number {
    const address = this.low;
    if (address + bytes.length > Math.min(EBDA, this.base)) return this.append(bytes, 8, 'The boot information');
    this.pc.memory.write(address, bytes);
    this.low = alignUp(address + bytes.length, 8);
    return address;
  }

  /** Sets the mode that a header asks for, where 0 is no preference; without a request the screen stays in text mode. */
  setUpScreen(request?: VbeMode): Screen {
    if (!request) {
      const text = { address: 0xb_8000, pitch: 160, width: 80, height: 25, bpp: 16, type: EGA_TEXT };
      return { framebuffer: Framebuffer.encode(text) };
    }
    const fits = request.width && request.height && request.width <= MAX_WIDTH && request.height <= MAX_HEIGHT;
    const { width, height } = fits ? request : { width: 1024, height: 768 };
    const bpp = colourFields(request.depth).length > 0 ? request.depth : 32;
    this.pc.display.vbe.setMode(width, height, bpp);
    const [pitch, colours] = [
      width * Math.ceil(bpp / 8),
      Uint8Array.from(colourFields(bpp).flatMap(({ position, size }) => [position, size])),
    ];
    const [{ vbeInfo }, mode] = [this.bios, { width, height, depth: bpp }];
    return {
      framebuffer: Framebuffer.encode({
        address: this.pc.display.framebuffer,
        pitch,
        width,
        height,
        bpp,
        type: RGB,
        colours,
      }),
      vbe: {
        number: vbeInfo.numberOf(mode) | LINEAR_MODE,
        controlInfo: concat([vbeInfo.controller], CONTROL_INFO_SIZE),
        modeInfo: vbeInfo.describe(mode),
      },
    };
  }

  /** Section 3.2 of Multiboot: flat 32-bit segments, no paging, no interrupts. The data selector follows the code's. */
  enter(entry: number, magic: number, information: number, codeSelector: number): void {
    const { state } = this.pc.processors[0];
    const gdt = new Uint8Array(codeSelector + 16);
    state.cr0 |= Cr0.PE;
    for (const register of [Seg.CS, Seg.SS, Seg.DS, Seg.ES, Seg.FS, Seg.GS]) {
      const [selector, type] =
        register === Seg.CS ? [codeSelector, Attribute.CodeSegment] : [codeSelector + 8, Attribute.DataSegment];
      const attributes = type | Attribute.Big | Attribute.Granular;
      u64.set(gdt, selector, (BigInt(attributes) << 40n) | 0x000f_0000_0000_ffffn);
      state.setSegment(register, { selector, base: 0n, limit: 0xffff_ffff, attributes });
    }
    state.gdtr = { base: BigInt(this.store(gdt)), limit: gdt.length - 1 };
    state.idtr = { base: 0n, limit: 0 };
    state.rip = BigInt(entry);
    state.setRegister(Reg.RAX, magic);
    state.setRegister(Reg.RBX, information);
    state.setRegister(Reg.RSP, STACK);
    state.updateMode();
  }

  /** RAM starts out as zeros, so only the file's part is written. */
  private loadAt(address: number, bytes: Uint8Array, size: number): void {
    const { name } = this.files;
    const end = address + size;
    if ((address < MIB && end > EBDA) || address >= 3 * 1024 * MIB) {
      throw new OsdevError(
        `${name} asks to be loaded at ${hex(BigInt(address))}, where there is no RAM for it. ` +
          'Give it a physical address from 1 MiB on, with AT() in the linker script if it runs elsewhere.',
      );
    }
    if (end > usableEnd(this.pc.memory.lowRamEnd)) throw tooLittleMemory(name, end);
    this.pc.memory.write(address, bytes);
    this.pc.memory.write(address + bytes.length, new Uint8Array(Math.max(0, size - bytes.length)));
    this.base = Math.min(this.base, address);
    this.high = Math.max(this.high, end);
  }

  private append(bytes: Uint8Array, alignment: number, what: string): number {
    const address = alignUp(this.high, alignment);
    this.high = address + bytes.length;
    if (this.high > usableEnd(this.pc.memory.lowRamEnd)) throw tooLittleMemory(what, this.high);
    this.pc.memory.write(address, bytes);
    return address;
  }
}
