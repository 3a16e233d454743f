import type { GeneratorCallback, Tree } from '@nx/devkit';
import type { LanguageOptions } from '../new-project';
import tutorialGenerator from '../tutorial/generator';

export default function uefiAppGenerator(tree: Tree, options: LanguageOptions): GeneratorCallback {
  return tutorialGenerator(tree, { ...options, track: options.language === 'rust' ? 'uefi-rust' : 'uefi', chapter: 2 });
}
