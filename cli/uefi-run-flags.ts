import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import type { Layer, Table } from '../pipeline/project/settings/layer';

export interface UefiRunFlags {
  biosPath?: string;
  qemuPath?: string;
  size?: string;
  addFile?: string[];
}

export function layersOfUefiRunFlags(
  { biosPath, qemuPath, size, addFile = [] }: UefiRunFlags,
  folder: string,
): Layer[] {
  const layers: Layer[] = [];
  const add = (origin: string, table: Table) => layers.push({ origin, folder, table });
  // For uefi-run, QEMU looks for a bare OVMF.fd among the installed files.
  const isInstalled = biosPath === 'OVMF.fd' && !existsSync(biosPath);
  if (biosPath) add('--bios-path', { runner: { kind: 'qemu', qemu: isInstalled ? {} : { ovmf: { code: biosPath } } } });
  if (qemuPath) add('--qemu-path', { runner: { qemu: { binary: qemuPath } } });
  if (size) add('--size', { image: { format: 'fat', 'partition-table': 'none', size: `${size} MiB` } });
  for (const file of addFile) {
    // The colon of a Windows drive does not end the path.
    const [, outer, inner = basename(outer)] = /^((?:[A-Za-z]:[/\\])?[^:]*)(?::(.*))?$/s.exec(file) ?? [];
    add('--add-file', { 'extra-files': { [inner]: outer } });
  }
  return layers;
}
