import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { logger, type GeneratorCallback, type Tree } from '@nx/devkit';
import { OsdevError } from '../../messages/osdev-error';
import type { Project } from '../../pipeline/project/project';
import { lentSources } from '../../pipeline/project/sources/c-sources';
import { placeProject, writeProject } from '../new-project';
import { asCrateName, lockDependencies } from '../rust-project';
import { addFile, pathFrom, projectsIn, usesOf, type PartOptions } from '../wiring';

export interface ProgramOptions extends PartOptions {
  language?: 'c' | 'cpp' | 'asm' | 'rust';
  format?: 'elf' | 'binary';
  uses?: string[];
  path?: string;
}

export default function programGenerator(tree: Tree, options: ProgramOptions): GeneratorCallback {
  const { language = 'c', format = 'elf' } = options;
  const place = placeProject(tree, options);
  const libraries = projectsIn(tree, 'uses', options.uses);
  const hosts = projectsIn(tree, 'into', options.into);
  if (language === 'rust' && libraries.length > 0) {
    throw new OsdevError('A program in Rust names its libraries in Cargo.toml. Leave out --uses.');
  }
  writeProject(tree, place, {
    templates: ['program/files/common', `program/files/${language}`],
    values: {
      language,
      format,
      crate: asCrateName(place.name),
      uses: usesOf(tree, place, libraries),
      hasStart: libraries.flatMap((library) => [library, ...library.libraries]).some(definesStart),
    },
    isBooted: false,
  });
  const output = `${place.name}.${format === 'elf' ? 'elf' : 'bin'}`;
  for (const host of hosts)
    addFile(tree, host, options.path ?? `bin/${place.name}`, pathFrom(host, tree, place, 'build', output));
  return async () => {
    if (language === 'rust') await lockDependencies(join(tree.root, place.root));
    logger.info(`\nBuild it: npx nx run ${place.name}:build-program`);
  };
}

function definesStart(library: Project): boolean {
  return lentSources(library).some((file) => /\b_start\s*(:|\([^()]*\)\s*\{)/.test(readFileSync(file, 'latin1')));
}
