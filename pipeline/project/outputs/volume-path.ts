import { join } from 'node:path';
import type { Project } from '../project';
import { volumeExtensions } from '../settings/volume';

/** Where a project's volume is written. */
export function volumePath({ buildFolder, name, config }: Project): string {
  return join(buildFolder, `${name}.${volumeExtensions[config.volume.format]}`);
}
