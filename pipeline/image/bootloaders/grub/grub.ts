import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { ImageEntry } from '../../../../formats/file-tree';
import { sectorSize } from '../../../../formats/layout';
import { bootCodeSize } from '../../../../formats/mbr';
import { OsdevError } from '../../../../messages/osdev-error';
import { nearest } from '../../../project/settings/spelling';
import { type BiosStages, type BootFiles, type Bootloader, uefiBootPath } from '../bootloader';
import { grubConfig } from './config';
import { findGrubPlatform, type GrubPlatform, makeCoreImage } from './install';

/** Enough to find the volume. GRUB loads any other module from there when a command needs it. */
const coreModules = ['part_gpt', 'part_msdos', 'fat', 'iso9660', 'search_fs_file'];

/** In boot.img, the sector at which the core image lies. */
const kernelSectorOffset = 0x5c;
/** In the core image's first sector, the sector at which its rest lies. */
const blockListOffset = sectorSize - 12;

/** The GRUB 2 that is installed on this machine. */
export const grub: Bootloader = {
  name: 'GRUB',
  firmwares: ['uefi', 'bios'],
  prepare(request) {
    const { kernel, project } = request;
    const config = Buffer.from(grubConfig(request));
    // GRUB searches every disk, and the machine's own may have a /boot/grub too.
    const marker = `/boot/grub/${createHash('sha256').update(kernel.bytes).update(config).digest('hex').slice(0, 16)}.id`;
    const script = `search.file ${marker} root\nset prefix=($root)/boot/grub\n`;
    const boot: BootFiles = {
      files: [
        ...request.files,
        { path: kernel.path, content: kernel.bytes },
        { path: '/boot/grub/grub.cfg', content: config },
        { path: marker, content: new Uint8Array() },
      ],
    };
    const platforms = new Map(request.firmwares.map((firmware) => [firmware, findGrubPlatform(firmware)]));
    const wanted = project.config.bootloader.grub.modules;
    checkModules(wanted, [...platforms.values()].flatMap(modulesOf));
    for (const [firmware, platform] of platforms) {
      // Some modules exist for one firmware only. With its own drivers for video cards, GRUB would give no VBE information.
      const modules = [...coreModules, 'biosdisk', 'efi_gop', ...wanted].filter((name) =>
        modulesOf(platform).includes(name),
      );
      const core = makeCoreImage(platform, modules, script);
      boot.files.push(...moduleFiles(platform));
      if (firmware === 'bios') boot.bios = biosStages(platform, core);
      else boot.uefi = { files: [{ path: uefiBootPath, content: core }], readsIso: true };
    }
    return boot;
  },
};

function modulesOf({ folder }: GrubPlatform): string[] {
  return readdirSync(folder).flatMap((name) => (name.endsWith('.mod') ? name.slice(0, -'.mod'.length) : []));
}

function checkModules(wanted: readonly string[], available: string[]): void {
  const unknown = wanted.find((name) => !available.includes(name));
  if (unknown === undefined) return;
  throw new OsdevError(
    `bootloader.grub.modules: GRUB has no module "${unknown}". Did you mean "${nearest(unknown, available)}"?`,
  );
}

function moduleFiles({ folder, target }: GrubPlatform): ImageEntry[] {
  return readdirSync(folder)
    .filter((name) => /\.(mod|lst)$/.test(name))
    .map((name) => {
      const hostPath = join(folder, name);
      return { path: `/boot/grub/${target}/${name}`, content: { hostPath, size: statSync(hostPath).size } };
    });
}

function biosStages({ folder }: GrubPlatform, core: Buffer): BiosStages {
  return {
    cdImage: Buffer.concat([readFileSync(join(folder, 'cdboot.img')), core]),
    diskStageSize: core.length,
    installOnDisk(offset) {
      const sector = BigInt(offset / sectorSize);
      const bootCode = readFileSync(join(folder, 'boot.img')).subarray(0, bootCodeSize);
      bootCode.writeBigUInt64LE(sector, kernelSectorOffset);
      const stage = Buffer.from(core);
      stage.writeBigUInt64LE(sector + 1n, blockListOffset);
      return { bootCode, stage };
    },
  };
}
