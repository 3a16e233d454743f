import { join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import type { Architecture } from '../../project/architecture';
import { findProgram, installCommand } from '../../host/programs';
import { systems } from './systems';

export function installQemuCommand(architecture: Architecture = 'x86_64'): string {
  return installCommand(systems[architecture].packages);
}

export function findQemu(named?: string, cwd?: string, architecture: Architecture = 'x86_64'): string {
  const binary = named ?? systems[architecture].binary;
  // The Windows installer does not put QEMU on the PATH.
  const folders = process.env.ProgramFiles ? [join(process.env.ProgramFiles, 'qemu')] : [];
  const program = findProgram(binary, { cwd, folders });
  if (program) return program;
  throw new OsdevError(
    binary === systems[architecture].binary
      ? `${binary} is not installed. Install it (${installQemuCommand(architecture)})${architecture === 'x86_64' ? ', or use --emulator embedded' : ''}.`
      : `runner.qemu.binary is "${binary}", but there is no such program.`,
  );
}
