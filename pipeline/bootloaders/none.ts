import { type Bootloader, uefiBootPath } from './bootloader';
import { checkKernel } from './checks/check-kernel';

/** The firmware starts the executable itself. */
export const noBootloader: Bootloader = {
  name: 'a UEFI application',
  firmwares: ['uefi'],
  prepare({ kernel, files, project, onNotice }) {
    checkKernel(kernel, { protocol: 'uefi' });
    if (project.config.boot.cmdline) onNotice('The command line is not used: firmware passes none to BOOTX64.EFI.');
    return { files, uefi: { files: [{ path: uefiBootPath, content: kernel.bytes }], readsIso: false } };
  },
};
