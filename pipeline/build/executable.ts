import { basename, join } from 'node:path';
import { cargoTarget } from '../project/cargo/cargo-config';
import type { Project } from '../project/project';

export type ExecutableFormat = 'elf' | 'efi' | 'binary';

/** Known from the settings alone, so that a build's output can be named before it runs. */
export function executableFormat(project: Project): ExecutableFormat {
  const { kernel, bootloader, boot } = project.config;
  if (kernel.format) return kernel.format;
  if (kernel.kind === 'cargo') return /uefi(\.json)?$/.test(cargoTarget(project)) ? 'efi' : 'elf';
  if (kernel.kind !== 'c' && /\.efi$/i.test(kernel.executable ?? '')) return 'efi';
  if (kernel.kind !== 'c' && /\.elf$/i.test(kernel.executable ?? '')) return 'elf';
  return bootloader.kind === 'none' && boot.type !== 'bios' && kernel.arch === 'x86_64' ? 'efi' : 'elf';
}

export function executablePath(project: Project): string {
  return join(project.buildFolder, project.name + endingOf(project));
}

/** What a build leaves besides, and a cache must keep. Another project may read what a program's command makes where it lies. */
export function furtherOutputs(project: Project): string[] {
  const { kind, executable, outputs } = project.config.kernel;
  const isKept =
    project.kind === 'program' && kind === 'command' && executable && executable !== executablePath(project);
  return isKept ? [...outputs, executable] : outputs;
}

/** What a program's own command makes may be of any kind, such as an archive, and keeps its ending. */
function endingOf(project: Project): string {
  const { kind, format, executable = '' } = project.config.kernel;
  const keepsEnding = project.kind === 'program' && !format && (kind === 'command' || kind === 'prebuilt');
  const own = keepsEnding && /(?<=.)(\.(tar|cpio|img))?\.[a-z][a-z\d]*$/i.exec(basename(executable))?.[0];
  return own || { elf: '.elf', efi: '.efi', binary: '.bin' }[executableFormat(project)];
}
