import { join } from 'node:path';
import { type Config, loadProject } from '../project/project';
import { diskBuilder } from '../image/builders/disk';
import { extraFiles } from '../image/extra-files';

/** Packs a folder into a FAT disk in `runFolder`. QEMU's own `fat:` drive holds only about 500 MB. */
export async function diskOfFolder(
  folder: string,
  runFolder: string,
  shape: Partial<Config['image']> = {},
): Promise<string> {
  const disk = join(runFolder, 'disk.img');
  const defaults = loadProject({ cwd: runFolder });
  const files = extraFiles({ ...defaults, config: { ...defaults.config, extraFiles: { '/': folder } } }, disk);
  await diskBuilder.plan({ files }, { ...defaults.config.image, ...shape }).write(disk, () => {});
  return disk;
}
