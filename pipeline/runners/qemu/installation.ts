import { join } from 'node:path';
import { OsdevError } from '../../../formats/osdev-error';
import { findProgram, installCommand } from '../../programs';

const packages = {
  apt: 'qemu-system-x86 ovmf',
  dnf: 'qemu-system-x86 edk2-ovmf',
  pacman: 'qemu-system-x86 edk2-ovmf',
  brew: 'qemu',
  winget: 'SoftwareFreedomConservancy.QEMU',
};

export const defaultQemuBinary = 'qemu-system-x86_64';

export function installQemuCommand(): string {
  return installCommand(packages);
}

export function findQemu(binary = defaultQemuBinary, cwd?: string): string {
  // The Windows installer does not put QEMU on the PATH.
  const folders = process.env.ProgramFiles ? [join(process.env.ProgramFiles, 'qemu')] : [];
  const program = findProgram(binary, { cwd, folders });
  if (program) return program;
  throw new OsdevError(
    binary === defaultQemuBinary
      ? `${binary} is not installed. Install it (${installQemuCommand()}), or use --emulator embedded.`
      : `runner.qemu.binary is "${binary}", but there is no such program.`,
  );
}
