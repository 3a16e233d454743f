import { readPe } from '../../../formats/pe';
import { architectureOfPe, uefiBootPathOf } from '../../project/architecture';
import type { Bootloader } from './bootloader';
import { checkKernel } from './checks/check-kernel';
import { shellFiles } from './uefi-shell';

/** The firmware, or its shell, starts the executable itself. */
export const noBootloader: Bootloader = {
  name: 'a UEFI application',
  firmwares: ['uefi'],
  prepare(request) {
    const { kernel, files, project, isForOneBoot, onNotice } = request;
    checkKernel(kernel, { protocol: 'uefi' });
    const architecture = architectureOfPe(readPe(kernel.bytes).machine) ?? 'x86_64';
    // An image that is kept must boot on a PC that has no shell, and tells its architecture by its boot file's name.
    const { cmdline, shell = Boolean(cmdline) && isForOneBoot && architecture === 'x86_64' } = project.config.boot;
    if (shell) return { files, uefi: { files: shellFiles(request), readsIso: false } };
    if (cmdline)
      onNotice('Firmware passes no command line to BOOTX64.EFI. Set boot.shell = true to start it from the shell.');
    const path = uefiBootPathOf(architecture);
    return { files, uefi: { files: [{ path, content: kernel.bytes }], readsIso: false } };
  },
};
