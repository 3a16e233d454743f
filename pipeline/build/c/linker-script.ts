import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { packageFile } from '../../host/package-files';
import { displayPath } from '../../host/paths';
import { isBare } from '../../project/loading';
import type { Project } from '../../project/project';
import { expandFlags } from '../../project/sources/flag-files';
import { executableFormat } from '../executable';
import type { Target } from './flags';
import { processors } from './processors';

/** `linker-script`, else the project's linker.ld, else for a program the `linker-script` of a library, else ours. */
export function linkerScript(project: Project, target: Target): string | undefined {
  const { table, kind, libraries } = project;
  const { linkerScript: configured, flags, linkFlags } = project.config.kernel;
  if (target === 'efi' || target === 'efi-from-elf') {
    if (configured) throw new OsdevError(`A UEFI application takes no linker script. Remove ${table}.linker-script.`);
    return target === 'efi' ? undefined : ours('efi.ld');
  }
  if (configured) return existing(configured, table);
  const all = expandFlags(project.root, [...flags, ...linkFlags]);
  if (all.some((flag) => /^(-Wl,)?(-T|--script)/.test(flag))) return undefined;
  const beside = join(project.root, 'linker.ld');
  if (existsSync(beside)) return beside;
  if (kind === 'program') {
    const lender = libraries.find((library) => library.kind === 'library' && library.config.kernel.linkerScript);
    if (lender) return existing(lender.config.kernel.linkerScript ?? '', lender.table);
    return ours(executableFormat(project) === 'binary' ? 'flat.ld' : 'program.ld');
  }
  if (isBare(project.config)) return ours('bare.ld');
  if (target !== 'i386') return ours('higher-half.ld');
  throw new OsdevError('A 32-bit kernel needs its own linker script. Add linker.ld, or set kernel.linker-script.');
}

function ours(name: string): string {
  return packageFile('pipeline', 'build', 'c', name);
}

/** Whether the kernel is linked by our script for a bare one, which needs our first instructions. */
export function needsStart(project: Project, target: Target): boolean {
  return linkerScript(project, target) === ours('bare.ld');
}

export function bareLinkFlags(project: Project, target: Target): string[] {
  const address = processors[project.config.kernel.arch].bareAddress;
  return address && needsStart(project, target) ? [`--defsym=osdev_address=0x${address.toString(16)}`] : [];
}

function existing(script: string, table: string): string {
  if (existsSync(script)) return script;
  throw new OsdevError(`${table}.linker-script is ${displayPath(script)}, but there is no such file.`);
}

/** For the linker, before the script, which reads the address. */
export function programLinkFlags({ kind, config }: Project): string[] {
  const { address, format } = config.kernel;
  if (kind !== 'program' || format === 'efi') return [];
  // For RELRO, lld begins another segment in the same page, which a simple loader would map twice.
  return ['-znorelro', ...(address === undefined ? [] : [`--defsym=osdev_address=0x${address.toString(16)}`])];
}
