import { readPe } from '../../formats/pe';
import { architectureOfPe, uefiBootPathOf } from '../architecture';
import type { Bootloader } from './bootloader';
import { checkKernel } from './checks/check-kernel';
import { shellFiles } from './uefi-shell';

/** The firmware, or its shell, starts the executable itself. */
export const noBootloader: Bootloader = {
  name: 'a UEFI application',
  firmwares: ['uefi'],
  prepare(request) {
    const { kernel, files, project, onNotice } = request;
    checkKernel(kernel, { protocol: 'uefi' });
    const architecture = architectureOfPe(readPe(kernel.bytes).machine) ?? 'x86_64';
    // A finished image tells its architecture only by the name of its boot file.
    const { cmdline, shell = Boolean(cmdline) && architecture === 'x86_64' } = project.config.boot;
    if (shell) return { files, uefi: { files: shellFiles(request), readsIso: false } };
    if (cmdline) onNotice('The command line is not used: without the shell, firmware passes none to BOOTX64.EFI.');
    const path = uefiBootPathOf(architecture);
    return { files, uefi: { files: [{ path, content: kernel.bytes }], readsIso: false } };
  },
};
