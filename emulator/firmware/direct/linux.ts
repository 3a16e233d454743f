import { OsdevError } from '../../../messages/osdev-error';
import { alignUp, ascii, raw, size64, struct, u16, u32, u8 } from '../../../formats/struct';
import { Flag } from '../../x86/architecture';
import { MIB, PAGE_SIZE } from '../../core/layout';
import type { Bios } from '../bios/bios';
import { usableEnd } from '../bios/memory-map';
import { type KernelFiles, tooLittleMemory, zeroTerminated } from './kernel-files';

/** The Linux/x86 boot protocol, Documentation/arch/x86/boot.rst. */
const SetupHeader = struct({
  setupSects: u8,
  unused: raw(16),
  header: ascii(4),
  version: u16,
  realmodeSwitch: raw(8),
  typeOfLoader: u8,
  loadflags: u8,
  setupMoveSize: u16,
  code32Start: u32,
  ramdiskImage: u32,
  ramdiskSize: u32,
  bootsectKludge: u32,
  heapEndPtr: u16,
  extLoader: u16,
  cmdLinePtr: u32,
  initrdAddrMax: u32,
  kernelAlignment: u32,
  relocation: raw(4),
  cmdlineSize: u32,
  unused2: raw(28),
  prefAddress: size64,
  initSize: u32,
});

const HEADER_OFFSET = 0x1f1;
const SECTOR = 512;
const [SETUP, CMDLINE] = [0x1_0000, 0x2_0000];
const [MAX_SETUP_SIZE, HEAP_END] = [0x8000, 0xfff0];
const [LOADED_HIGH, CAN_USE_HEAP, UNKNOWN_LOADER] = [0x01, 0x80, 0xff];

export function isBzImage(file: Uint8Array): boolean {
  return file.length >= HEADER_OFFSET + SetupHeader.size && SetupHeader.read(file, HEADER_OFFSET).header === 'HdrS';
}

/** Starts the kernel's real-mode setup code, which asks the BIOS about the machine. */
export function loadLinux(bios: Bios, { name, kernel, cmdline, modules }: KernelFiles): void {
  const initrd = modules.at(0);
  if (modules.length > 1) throw new OsdevError(`${name} takes one initrd. Join the files into one.`);
  const { memory, processors } = bios.pc;
  const header = SetupHeader.read(kernel, HEADER_OFFSET);
  const since = (version: number, value: number, before: number) => (header.version >= version ? value : before);
  const setupSize = SECTOR * ((header.setupSects || 4) + 1);
  if (header.version < 0x202 || !(header.loadflags & LOADED_HIGH)) {
    throw new OsdevError(`${name} is a zImage, or older than boot protocol 2.02. Use --emulator qemu.`);
  }
  if (setupSize > MAX_SETUP_SIZE || setupSize >= kernel.length) {
    throw new OsdevError(`${name} is truncated or damaged: its setup code would take ${setupSize} bytes.`);
  }
  const line = zeroTerminated(cmdline);
  const maxLine = Math.min(0xffff, since(0x206, header.cmdlineSize, 255));
  if (line.length - 1 > maxLine) {
    throw new OsdevError(`The command line has ${line.length - 1} bytes, and ${name} takes only ${maxLine}.`);
  }

  const end = usableEnd(memory.lowRamEnd);
  const unpackedEnd = since(0x20a, header.prefAddress + header.initSize, 0);
  const kernelEnd = alignUp(Math.max(MIB + kernel.length - setupSize, unpackedEnd), PAGE_SIZE);
  const ramdiskSize = initrd?.bytes.length ?? 0;
  const ramdiskEnd = Math.min(end, since(0x203, header.initrdAddrMax, 0x37ff_ffff) + 1);
  const ramdiskImage = Math.floor((ramdiskEnd - ramdiskSize) / PAGE_SIZE) * PAGE_SIZE;
  if (kernelEnd > end || (initrd && ramdiskImage < kernelEnd)) {
    throw tooLittleMemory(initrd ? `${name} with its initrd` : name, kernelEnd + ramdiskSize);
  }

  const setup = new Uint8Array(kernel.subarray(0, setupSize));
  SetupHeader.write(setup, HEADER_OFFSET, {
    typeOfLoader: UNKNOWN_LOADER,
    loadflags: header.loadflags | CAN_USE_HEAP,
    heapEndPtr: HEAP_END - SECTOR,
    cmdLinePtr: CMDLINE,
    ramdiskImage: ramdiskSize && ramdiskImage,
    ramdiskSize,
  });
  memory.write(SETUP, setup);
  memory.write(CMDLINE, line);
  memory.write(MIB, kernel.subarray(setupSize));
  if (initrd) memory.write(ramdiskImage, initrd.bytes);
  bios.enter({ cs: (SETUP + SECTOR) >> 4, ip: 0, ds: SETUP >> 4, sp: HEAP_END });
  processors[0].state.controlFlags &= ~Flag.IF;
}
