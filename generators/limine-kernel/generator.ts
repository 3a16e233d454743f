import { logger, type GeneratorCallback, type Tree } from '@nx/devkit';
import initGenerator from '../init/generator';
import { createProject, type NewProjectOptions } from '../new-project';

export default function limineKernelGenerator(tree: Tree, options: NewProjectOptions): GeneratorCallback {
  const { name } = createProject(tree, 'limine-kernel', options);
  initGenerator(tree);
  return () => logger.info(`\nBoot it: npx nx run ${name}:boot`);
}
