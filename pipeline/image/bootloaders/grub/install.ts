import type { FirmwareKind } from '../../../project/settings/schema';
import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { OsdevError } from '../../../../messages/osdev-error';
import { deferCleanup } from '../../../host/cleanup';

/** The installed GRUB's files for one firmware. */
export interface GrubPlatform {
  /** GRUB's own name for it. */
  target: string;
  /** The folder of its modules. */
  folder: string;
  mkimage: string;
}

const platforms = {
  bios: { target: 'i386-pc', debian: 'grub-pc-bin', fedora: 'grub2-pc-modules', homebrew: 'i686-elf-grub' },
  uefi: {
    target: 'x86_64-efi',
    debian: 'grub-efi-amd64-bin',
    fedora: 'grub2-efi-x64-modules',
    homebrew: 'x86_64-elf-grub',
  },
};
const programPrefixes = ['grub', 'grub2', 'i686-elf-grub', 'x86_64-elf-grub'];
/** Under the prefix in whose bin/ the program lies: most systems, openSUSE, and Homebrew. */
const moduleFolders = ['lib/grub', 'share/grub2', 'lib/i686-elf/grub', 'lib/x86_64-elf/grub'];

/** Throws an OsdevError that names the package to install. */
export function findGrubPlatform(firmware: FirmwareKind): GrubPlatform {
  const { target, debian, fedora, homebrew } = platforms[firmware];
  const programs = (process.env.PATH ?? '')
    .split(delimiter)
    .flatMap((folder) => programPrefixes.map((prefix) => resolve(folder, `${prefix}-mkimage`)))
    .filter(existsSync);
  for (const mkimage of programs) {
    const prefix = dirname(dirname(realpathSync(mkimage)));
    const folders = moduleFolders.map((modules) => join(prefix, modules, target));
    const folder = folders.find((candidate) => existsSync(join(candidate, 'kernel.img')));
    if (folder) return { target, folder, mkimage };
  }
  const packages = `${debian} (Debian, Ubuntu), ${fedora} (Fedora), grub (Arch) or ${homebrew} (Homebrew)`;
  if (programs.length === 0)
    throw new OsdevError(`GRUB is not installed: grub-mkimage is not on the PATH. Install ${packages}.`);
  throw new OsdevError(
    `The installed GRUB lacks the platform ${target}, so the image would not boot under ${firmware.toUpperCase()}. ` +
      `Install ${packages}, or set boot.type = "${firmware === 'bios' ? 'uefi' : 'bios'}".`,
  );
}

/** GRUB's kernel with `modules` linked in, which runs `script` first. */
export function makeCoreImage({ target, folder, mkimage }: GrubPlatform, modules: string[], script: string): Buffer {
  const scratch = mkdtempSync(join(tmpdir(), 'osdev-grub-'));
  const remove = deferCleanup(() => rmSync(scratch, { recursive: true, force: true }));
  try {
    const [config, output] = [join(scratch, 'early.cfg'), join(scratch, 'core.img')];
    writeFileSync(config, script);
    const flags = ['-O', target, '-d', folder, '-p', '/boot/grub', '-c', config, '-o', output];
    const { status, stderr, error } = spawnSync(mkimage, [...flags, ...modules], { encoding: 'utf8' });
    if (status !== 0) throw new OsdevError(`${mkimage} failed: ${error?.message ?? stderr.trim()}`);
    return readFileSync(output);
  } finally {
    remove();
  }
}
