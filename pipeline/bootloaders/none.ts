import { readPe } from '../../formats/pe';
import { architectureOfPe, uefiBootPathOf } from '../architecture';
import type { Bootloader } from './bootloader';
import { checkKernel } from './checks/check-kernel';

/** The firmware starts the executable itself. */
export const noBootloader: Bootloader = {
  name: 'a UEFI application',
  firmwares: ['uefi'],
  prepare({ kernel, files, project, onNotice }) {
    checkKernel(kernel, { protocol: 'uefi' });
    if (project.config.boot.cmdline) onNotice('The command line is not used: firmware passes none to BOOTX64.EFI.');
    const path = uefiBootPathOf(architectureOfPe(readPe(kernel.bytes).machine) ?? 'x86_64');
    return { files, uefi: { files: [{ path, content: kernel.bytes }], readsIso: false } };
  },
};
