import type { GeneratorCallback, Tree } from '@nx/devkit';
import { createProject, type LanguageOptions } from '../new-project';
import { createRustProject } from '../rust-package/rust-project';

export default function uefiAppGenerator(tree: Tree, options: LanguageOptions): GeneratorCallback {
  if (options.language !== 'rust')
    return createProject(tree, ['uefi-app/files'], options, () => ({ executableFormat: 'efi' })).announce;
  return createRustProject(tree, options, {
    templates: ['uefi-app/rust'],
    target: 'x86_64-unknown-uefi',
    dependency: 'uefi = "0.41"',
    summary: 'A UEFI application that says how much memory is free.',
  });
}
