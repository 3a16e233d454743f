import { join } from 'node:path';
import { cargoTarget } from '../project/cargo/cargo-config';
import type { Project } from '../project/project';

export type ExecutableFormat = 'elf' | 'efi';

/** Known from the settings alone, so that a build's output can be named before it runs. */
export function executableFormat(project: Project): ExecutableFormat {
  const { kernel, bootloader, boot } = project.config;
  if (kernel.format) return kernel.format;
  if (kernel.kind === 'cargo') return /uefi(\.json)?$/.test(cargoTarget(project)) ? 'efi' : 'elf';
  if (kernel.kind !== 'c' && /\.efi$/i.test(kernel.executable ?? '')) return 'efi';
  if (kernel.kind !== 'c' && /\.elf$/i.test(kernel.executable ?? '')) return 'elf';
  return bootloader.kind === 'none' && boot.type !== 'bios' ? 'efi' : 'elf';
}

export function executablePath(project: Project): string {
  return join(project.buildFolder, `${project.name}.${executableFormat(project)}`);
}
