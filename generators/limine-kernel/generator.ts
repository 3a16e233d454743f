import type { GeneratorCallback, Tree } from '@nx/devkit';
import type { LanguageOptions } from '../new-project';
import tutorialGenerator from '../tutorial/generator';

const starts = {
  c: { track: 'limine', chapter: 3 },
  rust: { track: 'limine-rust', chapter: 2 },
};

export default function limineKernelGenerator(tree: Tree, options: LanguageOptions): GeneratorCallback {
  return tutorialGenerator(tree, { ...options, ...starts[options.language ?? 'c'] });
}
