import { basename, join } from 'node:path';
import { logger, type GeneratorCallback, type Tree } from '@nx/devkit';
import { OsdevError } from '../../messages/osdev-error';
import { executablePath } from '../../pipeline/build/executable';
import { portableRelative } from '../../pipeline/host/paths';
import type { Project } from '../../pipeline/project/project';
import { volumeExtensions, type VolumeFormat } from '../../pipeline/project/settings/volume';
import { placeProject, writeProject } from '../new-project';
import { addFile, addSetting, pathFrom, projectsIn, type PartOptions } from '../wiring';

type Role = 'initrd' | 'disk' | 'partition' | 'file';

export interface VolumeOptions extends PartOptions {
  format?: VolumeFormat;
  programs?: string[];
  as?: Role;
  path?: string;
}

export default function volumeGenerator(tree: Tree, options: VolumeOptions): GeneratorCallback {
  const { format = options.as === 'disk' || options.as === 'partition' ? 'ext2' : 'tar' } = options;
  const place = placeProject(tree, options);
  const hosts = projectsIn(tree, 'into', options.into);
  const programs = projectsIn(tree, 'programs', options.programs).map((program) => {
    if (program.kind !== 'program')
      throw new OsdevError(`${program.name} is a ${program.kind}. Give --programs a program.`);
    const source = portableRelative(join(tree.root, place.root), executablePath(program));
    return `${JSON.stringify(`bin/${program.name}`)} = ${JSON.stringify(source)}`;
  });
  writeProject(tree, place, { templates: ['volume/files'], values: { format, programs }, isBooted: false });

  const usualRole = options.path ? 'file' : format === 'tar' || format === 'cpio' ? 'initrd' : 'disk';
  for (const host of hosts) {
    const output = pathFrom(host, tree, place, 'build', `${place.name}.${volumeExtensions[format]}`);
    const role = options.as ?? (host.kind === 'kernel' ? usualRole : 'file');
    if (role === 'file') addFile(tree, host, options.path ?? basename(output), output);
    else attach(tree, host, role, output);
  }
  return () => logger.info(`\nMake it: npx nx run ${place.name}:make-volume`);
}

function attach(tree: Tree, host: Project, role: Exclude<Role, 'file'>, output: string): void {
  const { name, kind, config } = host;
  if (kind !== 'kernel') throw new OsdevError(`${name} is a ${kind}, which has no ${role}. Give --into a kernel.`);
  if (role === 'disk') return addSetting(tree, host, { table: ['runner'], key: 'disks', value: [output] });
  if (role === 'initrd') {
    if (config.boot.initrd) throw new OsdevError(`${name} already has an initrd. Give --as file, or --as disk.`);
    return addSetting(tree, host, { table: ['boot'], key: 'initrd', value: output });
  }
  if (config.image.format !== 'fat') {
    throw new OsdevError(
      `${name} boots from no disk that has partitions. Set its image.format to "fat", or give --as disk.`,
    );
  }
  addSetting(tree, host, { table: ['image'], key: 'partitions', value: [output] });
}
