import type { GeneratorCallback, Tree } from '@nx/devkit';
import { createProject, type LanguageOptions } from '../new-project';
import { createRustProject } from '../rust-package/rust-project';

export default function limineKernelGenerator(tree: Tree, options: LanguageOptions): GeneratorCallback {
  if (options.language !== 'rust') return createProject(tree, ['limine-kernel/files'], options).announce;
  return createRustProject(tree, options, {
    templates: ['rust-kernel/files', 'limine-kernel/rust'],
    target: 'x86_64-unknown-none',
    // Later releases need nightly Rust.
    dependency: 'limine = "0.5"',
    isStatic: true,
    summary: 'An x86-64 kernel that boots by the Limine protocol, and says on serial how much memory it has.',
  });
}
