import type { FirmwareKind } from '../pipeline/project/settings/schema';
import { dirname } from 'node:path';
import { packageFile } from '../pipeline/host/package-files';
import { findQemu } from '../pipeline/run/qemu/installation';
import { installedOvmf, shareFolders } from '../pipeline/run/qemu/ovmf';
import { type Command, time, tool } from './race';

export const OSDEV = [process.execPath, packageFile('dist', 'plugin', 'osdev.js')];
export const QEMU =
  'qemu-system-x86_64 -accel tcg -machine pc -m 256 -nic none -display none -serial stdio -no-reboot'.split(' ');
/** What a kernel that has passed makes QEMU exit with. */
export const PASSED = 33;

export function isoOf(kernel: string): string {
  time(tool([...OSDEV, 'build', kernel, '--output', `${kernel}.iso`], dirname(kernel)));
  return `${kernel}.iso`;
}

export function onOsdev(iso: string, firmware: FirmwareKind, printsRight: Command['printsRight']): Command {
  return { command: [...OSDEV, 'run', iso, '--firmware', firmware], cwd: dirname(iso), status: 0, printsRight };
}

/** With `tuning` empty, QEMU has its default processor and tries its other drives before the CD. */
export function onQemu(
  iso: string,
  firmware: FirmwareKind,
  printsRight: Command['printsRight'],
  tuning = ['-cpu', 'max', '-boot', 'd'],
): Command {
  const devices = ['-device', 'isa-debug-exit,iobase=0xf4,iosize=4', '-cdrom', iso, ...tuning];
  return { command: [...QEMU, ...(firmware === 'uefi' ? ovmf() : []), ...devices], status: PASSED, printsRight };
}

function ovmf(): string[] {
  const found = installedOvmf(shareFolders(findQemu(QEMU[0])));
  if (!found) throw new Error('The benchmark needs OVMF. On Debian: apt-get install ovmf.');
  if (!found.vars) return ['-bios', found.code];
  const files = [`readonly=on,file=${found.code}`, `snapshot=on,file=${found.vars}`];
  return files.flatMap((file) => ['-drive', `if=pflash,format=raw,${file}`]);
}
