import type { Config } from './settings/schema';

/** Whether the settings ask for a bootloader, whatever the kernel's file may need. */
export function namesLoader({ bootloader: { kind, configFile, limine } }: Config): boolean {
  return Boolean(configFile || (kind ? kind !== 'none' : limine.system || limine.path || limine.version));
}

/** Whether the project makes a kernel that QEMU's `virt` loads by itself. osdev has no loader of its own for that board. */
export function isBare(config: Config): boolean {
  return config.kernel.arch !== 'x86_64' && config.kernel.format !== 'efi' && !namesLoader(config);
}
