import { findMultibootHeader } from '../../../formats/multiboot';
import { OsdevError } from '../../../messages/osdev-error';
import { Bios } from '../bios/bios';
import type { FirmwareFactory } from '../firmware';
import type { KernelFiles } from './kernel-files';
import { isBzImage, loadLinux } from './linux';
import { loadMultiboot } from './multiboot';
import { loadMultiboot2 } from './multiboot2';

/** The BIOS, which then starts a bare kernel as QEMU's `-kernel` does. */
export function directFirmware(files: KernelFiles): FirmwareFactory {
  return (pc) => new Bios(pc, (bios) => load(bios, files));
}

function load(bios: Bios, files: KernelFiles): void {
  if (isBzImage(files.kernel)) return loadLinux(bios, files);
  const [first, second] = [findMultibootHeader(files.kernel, 1), findMultibootHeader(files.kernel, 2)];
  if (first !== undefined) return loadMultiboot(bios, files, first);
  if (second !== undefined) return loadMultiboot2(bios, files, second);
  throw new OsdevError(`${files.name} is neither a bzImage nor a Multiboot kernel, so it needs a bootloader.`);
}
