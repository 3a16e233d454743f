import { join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Architecture } from '../../project/architecture';
import { findProgram, installCommand } from '../../host/programs';

const packages = {
  apt: 'qemu-system-x86 ovmf',
  dnf: 'qemu-system-x86 edk2-ovmf',
  pacman: 'qemu-system-x86 edk2-ovmf',
  brew: 'qemu',
  winget: 'SoftwareFreedomConservancy.QEMU',
};

const packagesFor: Record<Architecture, typeof packages> = {
  x86_64: packages,
  i686: { ...packages, apt: 'qemu-system-x86 ovmf-ia32', dnf: 'qemu-system-x86 edk2-ovmf-ia32' },
  aarch64: {
    ...packages,
    apt: 'qemu-system-arm qemu-efi-aarch64',
    dnf: 'qemu-system-aarch64 edk2-aarch64',
    pacman: 'qemu-system-aarch64 edk2-aarch64',
  },
};

const binaries = { x86_64: 'qemu-system-x86_64', i686: 'qemu-system-i386', aarch64: 'qemu-system-aarch64' };

export function installQemuCommand(architecture: Architecture = 'x86_64'): string {
  return installCommand(packagesFor[architecture]);
}

export function findQemu(named?: string, cwd?: string, architecture: Architecture = 'x86_64'): string {
  const binary = named ?? binaries[architecture];
  // The Windows installer does not put QEMU on the PATH.
  const folders = process.env.ProgramFiles ? [join(process.env.ProgramFiles, 'qemu')] : [];
  const program = findProgram(binary, { cwd, folders });
  if (program) return program;
  throw new OsdevError(
    binary === binaries[architecture]
      ? `${binary} is not installed. Install it (${installQemuCommand(architecture)})${architecture === 'x86_64' ? ', or use --emulator embedded' : ''}.`
      : `runner.qemu.binary is "${binary}", but there is no such program.`,
  );
}
