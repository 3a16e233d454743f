import type { DiskOptions } from '../../emulator';
import { type FloppyFormat, floppyOf } from '../../formats/floppy';
import { withFileSource } from '../host/file-source';
import type { RunRequest } from './runner';

export interface BootDrives {
  /** The drives that hold the image. The machine boots from the first. */
  readonly kinds: readonly DiskOptions['kind'][];
  /** With a floppy: the size to which the image is padded. */
  readonly format?: FloppyFormat;
}

/** A small image does not say which drive it is for, so it goes in both. A floppy gives up the disk's place to others. */
export function bootDrives({ medium, firmware, disks = [] }: RunRequest, hasFloppyDrive = true): BootDrives {
  if (medium.kind === 'kernel') return { kinds: [] };
  if (medium.kind === 'cdrom') return { kinds: ['cdrom'] };
  const mayBeFloppy = hasFloppyDrive && medium.kind === 'disk' && firmware === 'bios';
  const floppy = mayBeFloppy ? withFileSource(medium.path, floppyOf) : undefined;
  if (!floppy) return { kinds: ['disk'] };
  const { format, boots } = floppy;
  return { format, kinds: !boots ? ['disk', 'floppy'] : disks.length > 0 ? ['floppy'] : ['floppy', 'disk'] };
}
