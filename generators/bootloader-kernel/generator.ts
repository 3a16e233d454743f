import { join } from 'node:path';
import { logger, type GeneratorCallback, type Tree } from '@nx/devkit';
import { placeProject, writeProject, type NewProjectOptions } from '../new-project';
import { asCrateName, lockDependencies } from '../rust-project';
import tutorialGenerator from '../tutorial/generator';

export interface BootloaderKernelOptions extends NewProjectOptions {
  /** Nx reads it from the command line as a number. */
  series?: string | number;
}

export default function bootloaderKernelGenerator(tree: Tree, options: BootloaderKernelOptions): GeneratorCallback {
  if (String(options.series) === '0.9') return createOldKernel(tree, options);
  return tutorialGenerator(tree, { ...options, track: 'bootloader', chapter: 4 });
}

/** The series 0.9 has no track. Its TUTORIAL.md holds no code, and explains the templates beside it. */
function createOldKernel(tree: Tree, options: NewProjectOptions): GeneratorCallback {
  const place = placeProject(tree, options);
  writeProject(tree, place, {
    templates: ['tutorial/files', 'bootloader-kernel/v0-9'],
    values: {
      folder: '.',
      isRust: true,
      hasRelease: true,
      crate: asCrateName(place.name),
      summary: 'An x86-64 kernel that boots by the bootloader crate 0.9, and says on serial how much memory it has.',
      progress: 'It explains each file.',
    },
  });
  return async () => {
    await lockDependencies(join(tree.root, place.root));
    logger.info(`\nBoot it: npx nx run ${place.name}:boot`);
  };
}
