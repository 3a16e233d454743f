import { basename } from 'node:path';
import { loadedSegments } from '../../../formats/elf';
import { hex } from '../../../messages/hex';
import { OsdevError } from '../../../messages/osdev-error';
import { readKernel } from '../../image/reading/kernel';
import type { RunRequest } from '../runner';
import type { QemuSettings } from './command-line';
import { systems } from './systems';
import { UserArguments } from './user-arguments';

/** Says where on `virt` a bare kernel lies. QEMU would load one that lies outside RAM without a word. */
export function placeBareKernel(
  { medium, onNotice }: RunRequest,
  settings: QemuSettings,
): { takesFirmwaresPlace: boolean } {
  const { architecture = 'x86_64', machine, extraArgs } = settings;
  const { ram = 0n, hasFirmwareInRam = false } = systems[architecture];
  const { elf } = readKernel(medium.path);
  const segments = elf ? loadedSegments(elf) : [];
  const starts = segments.map(({ physicalAddress }) => physicalAddress);
  const isOtherBoard = !/^(type=)?virt\b/.test(machine ?? 'virt') || new UserArguments(extraArgs).has('M', 'machine');
  if (elf?.bits === 32) {
    throw new OsdevError(`${basename(medium.path)} is a 32-bit file. Build it for ${architecture}.`);
  }
  if (!isOtherBoard && starts.every((start) => start < ram)) {
    throw new OsdevError(
      `${basename(medium.path)} is linked at ${hex(starts[0])}, and the RAM of QEMU's virt machine starts at ${hex(ram)}. ` +
        'Link it there, or name its board in runner.qemu.machine.',
    );
  }
  const first = segments.find(({ physicalAddress }) => starts.every((start) => start >= physicalAddress));
  if (hasFirmwareInRam && elf && first && ![0n, first.physicalAddress, first.virtualAddress].includes(elf.entry)) {
    onNotice(
      `QEMU starts ${basename(medium.path)} at its lowest address, ${hex(first.physicalAddress)}, and not at its entry point, ` +
        `${hex(elf.entry)}. Put the first instructions first in the linker script.`,
    );
  }
  return { takesFirmwaresPlace: hasFirmwareInRam && starts.includes(ram) };
}
