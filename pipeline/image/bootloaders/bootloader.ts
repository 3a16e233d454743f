import type { FirmwareKind } from '../../project/settings/schema';
import type { ImageEntry } from '../../../formats/file-tree';
import type { Layout } from '../../../formats/layout';
import { uefiBootPathOf } from '../../project/architecture';
import type { Project } from '../../project/project';
import type { OnUnknown, TemplateVariables } from '../../project/template';
import type { Kernel } from '../reading/kernel';

/** Where UEFI firmware looks for something to boot on removable media. */
export const uefiBootPath = uefiBootPathOf('x86_64');

/** Knows what must lie in an image for a kernel to start, but nothing of the image's format. */
export interface Bootloader {
  /** As it reads in a sentence. */
  readonly name: string;
  readonly firmwares: FirmwareKind[];
  /** Whether it boots under a BIOS only from a disk of its own layout, which `prepare` gives. */
  readonly ownsBiosDisk?: boolean;
  /** Checks the kernel and gathers the files. Throws an OsdevError that explains what would stop the boot. */
  prepare(request: BootRequest): BootFiles | Promise<BootFiles>;
}

export interface BootRequest {
  project: Project;
  kernel: Kernel;
  /** Those that the image must boot under. */
  firmwares: FirmwareKind[];
  /** The user's extra files, with the initrd. */
  files: ImageEntry[];
  /** The initrd's path in the image. */
  initrd?: string;
  /** Whether the image's file system finds a name in any letter case. */
  ignoresCase: boolean;
  /** Whether osdev boots the image once and then deletes it. */
  isForOneBoot?: boolean;
  variables: TemplateVariables;
  onUnknownVariable?: OnUnknown;
  onNotice(message: string): void;
}

export interface BootFiles {
  /** The kernel, the extra files, and the bootloader's own. */
  files: ImageEntry[];
  uefi?: {
    /** What the firmware itself must find, on FAT. */
    files: ImageEntry[];
    /** Whether the loader reads the other files from ISO 9660. If not, an ISO has them on its FAT volume too. */
    readsIso: boolean;
  };
  bios?: BiosStages;
  /** The whole disk, for a bootloader that `ownsBiosDisk`. */
  disk?: Layout;
}

export interface BiosStages {
  /** An El Torito image without emulation. It is given a boot info table. */
  cdImage: Uint8Array;
  diskStageSize: number;
  /** The MBR's code, and the stage that it loads, for a stage that lies `offset` bytes into the disk. */
  installOnDisk(offset: number): { bootCode: Uint8Array; stage: Uint8Array };
}
