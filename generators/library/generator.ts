import { logger, type GeneratorCallback, type Tree } from '@nx/devkit';
import { OsdevError } from '../../messages/osdev-error';
import { placeProject, writeProject } from '../new-project';
import { addSetting, pathFrom, projectsIn, usesOf, type PartOptions } from '../wiring';

export interface LibraryOptions extends PartOptions {
  uses?: string[];
}

export default function libraryGenerator(tree: Tree, options: LibraryOptions): GeneratorCallback {
  const place = placeProject(tree, options);
  const libraries = projectsIn(tree, 'uses', options.uses);
  const hosts = projectsIn(tree, 'into', options.into);
  const prefix = place.name.replace(/\W/g, '_').replace(/^\d/, 'lib$&');
  writeProject(tree, place, {
    templates: ['library/files'],
    values: { prefix, uses: usesOf(tree, place, libraries) },
    isBooted: false,
  });
  const used = libraries.flatMap((library) => [library, ...library.libraries]);
  for (const host of hosts) {
    if (host.kind === 'volume')
      throw new OsdevError(`${host.name} is a volume. Give --into a project that is compiled.`);
    if (used.some(({ root }) => root === host.root)) {
      throw new OsdevError(`${place.name} and ${host.name} would use each other. Take ${host.name} out of --into.`);
    }
    addSetting(tree, host, { table: [host.table], key: 'uses', value: [pathFrom(host, tree, place)] });
  }
  return () => logger.info(`\nTest it: npx nx run ${place.name}:test`);
}
