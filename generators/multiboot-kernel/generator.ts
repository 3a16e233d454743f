import type { GeneratorCallback, Tree } from '@nx/devkit';
import type { NewProjectOptions } from '../new-project';
import tutorialGenerator from '../tutorial/generator';

export default function multibootKernelGenerator(tree: Tree, options: NewProjectOptions): GeneratorCallback {
  return tutorialGenerator(tree, { ...options, track: 'multiboot', chapter: 3 });
}
