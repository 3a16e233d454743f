import type { GeneratorCallback, Tree } from '@nx/devkit';
import type { NewProjectOptions } from '../new-project';
import { createRustProject } from '../rust-package/rust-project';
import tutorialGenerator from '../tutorial/generator';

export interface BootloaderKernelOptions extends NewProjectOptions {
  /** Nx reads it from the command line as a number. */
  series?: string | number;
}

export default function bootloaderKernelGenerator(tree: Tree, options: BootloaderKernelOptions): GeneratorCallback {
  if (String(options.series) !== '0.9') return tutorialGenerator(tree, { ...options, track: 'bootloader', chapter: 4 });
  return createRustProject(tree, options, {
    templates: ['rust-kernel/files', 'bootloader-kernel/v0-9'],
    target: 'x86_64-unknown-none',
    dependency: 'bootloader = "0.9"',
    isStatic: true,
    summary: 'An x86-64 kernel that boots by the bootloader crate 0.9, and says on serial how much memory it has.',
  });
}
