import type { GeneratorCallback, Tree } from '@nx/devkit';
import type { NewProjectOptions } from '../new-project';
import { createRustProject } from '../rust-package/rust-project';

export interface BootloaderKernelOptions extends NewProjectOptions {
  /** Nx reads it from the command line as a number. */
  series?: string | number;
}

export default function bootloaderKernelGenerator(tree: Tree, options: BootloaderKernelOptions): GeneratorCallback {
  const isOld = String(options.series) === '0.9';
  return createRustProject(tree, options, {
    templates: ['rust-kernel/files', 'bootloader-kernel/files', `bootloader-kernel/${isOld ? 'v0-9' : 'v0-11'}`],
    target: 'x86_64-unknown-none',
    dependency: isOld ? 'bootloader = "0.9"' : 'bootloader_api = "0.11"',
    isStatic: isOld,
    summary: 'An x86-64 kernel that boots by the bootloader crate, and says on serial how much memory it has.',
  });
}
