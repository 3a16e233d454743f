import { sliceOf } from '../../../formats/byte-source';
import { type FloppyFormat, floppyFormats } from '../../../formats/floppy';
import {
  type BootEntry,
  Emulation,
  openBootImage,
  Platform,
  readBootCatalog,
} from '../../../formats/iso9660/el-torito';
import { sectorSize } from '../../../formats/layout';
import { hasBootSignature } from '../../../formats/mbr';
import { OsdevError } from '../../../messages/osdev-error';
import { DiskLog } from '../../core/disk-log';
import { Reg } from '../../x86/architecture';
import { FDC, Output, Register } from '../../devices/floppy/registers';
import type { Disk } from '../../devices/storage/disk';
import type { FirmwareFactory } from '../firmware';
import { Bios } from './bios';
import { FIRST_CD, FIRST_DISK, FLOPPY, geometryOf, SpecificationPacket } from './disks';
import { EBDA } from './memory-map';
import { Op } from './interrupts';
import { ROM_SEGMENT } from './rom';

const BOOT_SEGMENT = 0x7c0;
/** Where SeaBIOS leaves the stack. */
const STACK = 0x6f00;
const EMULATED_FLOPPIES: Partial<Record<number, FloppyFormat>> = {
  [Emulation.Floppy1200]: floppyFormats[1200],
  [Emulation.Floppy1440]: floppyFormats[1440],
  [Emulation.Floppy2880]: floppyFormats[2880],
};

/** The BIOS, which then boots from the first drive, or else from a fallback. */
export const bios: FirmwareFactory = (pc) => new Bios(pc, boot);

function boot(bios: Bios): void {
  const { disks, ports } = bios.pc;
  const candidates = disks.filter(({ options }, place) => place === 0 || options.isFallback);
  const disk = candidates.find(isBootable);
  if (!disk) throw new OsdevError(whyNoneBoots(candidates));
  const entry = disk.kind === 'cdrom' && biosEntryOf(disk);
  if (entry) return bootCd(bios, disk, entry);
  const drive = bios.disks.numberOf(disk);
  if (drive < FIRST_DISK)
    ports.write(FDC.port + Register.DOR, 1, Output.NotReset | Output.DmaGate | (Output.FirstMotor << drive) | drive);
  start(bios, disk.read(0, sectorSize), BOOT_SEGMENT, drive);
}

function biosEntryOf(disc: Disk): BootEntry | undefined {
  return readBootCatalog(disc).find(({ platform }) => platform === Platform.Bios);
}

function isBootable(disk: Disk): boolean {
  return disk.kind === 'cdrom' ? biosEntryOf(disk) !== undefined : hasBootSignature(disk);
}

function whyNoneBoots(candidates: readonly Disk[]): string {
  const first = candidates.find(({ hasMedium }) => hasMedium);
  if (!first) return 'The BIOS has nothing to boot: no drive that it may boot from has a disk.';
  return first.kind === 'cdrom'
    ? 'The BIOS cannot boot the CD: it has no El Torito entry for a BIOS. Use --firmware uefi.'
    : 'The BIOS cannot boot the disk: its first sector does not end in the bytes 55 aa.';
}

function bootCd(bios: Bios, disc: Disk, entry: BootEntry): void {
  const { disks, data } = bios;
  const { emulation, block, sectorCount } = entry;
  const image = openBootImage(disc, entry);
  const floppy = EMULATED_FLOPPIES[emulation];
  const drive = emulation === Emulation.None ? disks.numberOf(disc) : floppy ? FLOPPY : FIRST_DISK;
  if (floppy) {
    const real = disks.drives.get(FLOPPY);
    disks.insertFloppy(FLOPPY, floppy, { source: sliceOf(image, 0, Math.min(image.size, floppy.size)) });
    // The real drive A becomes B.
    if (real) disks.drives.set(FLOPPY + 1, real);
  } else if (drive === FIRST_DISK) {
    // The image takes the first number, and the real disks move up.
    const real = [...disks.drives].filter(([number]) => number >= FIRST_DISK && number < FIRST_CD);
    for (const [number, moved] of real) disks.drives.set(number + 1, moved);
    disks.drives.set(drive, { source: image, blockSize: sectorSize, geometry: geometryOf(image.size / sectorSize) });
    data.diskCount++;
  }
  const loadSegment = entry.loadSegment || BOOT_SEGMENT;
  const { size } = SpecificationPacket;
  disks.bootedCd = SpecificationPacket.encode({ size, mediaType: emulation, drive, block, loadSegment, sectorCount });
  // Like SeaBIOS it reads whole blocks of the CD.
  const length = Math.min(image.size, disc.blockSize * Math.ceil(((sectorCount || 1) * sectorSize) / disc.blockSize));
  if (16 * loadSegment + length > EBDA) {
    throw new OsdevError(
      `The CD's boot image of ${length} bytes does not fit below 640 KiB. Make the ISO with -boot-load-size 4.`,
    );
  }
  start(bios, image.read(0, length), loadSegment, drive);
}

function start(bios: Bios, code: Uint8Array, segment: number, drive: number): void {
  const { memory, processors } = bios.pc;
  memory.write(16 * segment, code);
  bios.pc.diskLog = new DiskLog({ drive, address: 16 * segment, code, medium: bios.disks.drives.get(drive) });
  const [cs, ip] = segment === BOOT_SEGMENT ? [0, 16 * segment] : [segment, 0];
  // GDB steps over a breakpoint where the machine stands, so `break *0x7c00` needs it to start elsewhere.
  const jump = bios.rom.add([Op.JumpFar, ip, ip >> 8, cs, cs >> 8]);
  bios.enter({ cs: ROM_SEGMENT, ip: jump, ds: 0, sp: STACK });
  processors[0].state.setRegister(Reg.RAX, 0xaa55);
  processors[0].state.setRegister(Reg.RDX, drive);
}
