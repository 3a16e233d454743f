import { readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { type ImageEntry, splitPath } from '../../formats/file-tree';
import { OsdevError } from '../../messages/osdev-error';
import { isTemporaryName } from '../host/atomic-file';
import { buildNames } from '../project/outputs/build-folder';
import type { Project } from '../project/project';
import { explainFileError } from '../host/file-errors';

const maxEntries = 1_000_000;

/** In another project's build/, these differ from run to run, and a cache does not restore them. */
const workNames: string[] = [buildNames.records, buildNames.ownCopies, buildNames.objects, buildNames.compileCommands];

/** The configured files and folders, by their sizes only. A folder is copied without `output` and the build folder. */
export function extraFiles({ config, buildFolder }: Project, output: string): ImageEntry[] {
  const entries: ImageEntry[] = [];
  const add = (path: string, hostPath: string, ancestors: string[]) => {
    const status = reading(hostPath, path, () => statSync(hostPath));
    if (entries.length === maxEntries)
      throw new OsdevError(`The extra files number more than ${maxEntries}, the limit.`);
    if (status.isFile()) {
      const isIntoFolder = /[/\\]$/.test(path) || splitPath(path).length === 0;
      entries.push({
        path: isIntoFolder ? `${path}/${basename(hostPath)}` : path,
        content: { hostPath, size: status.size },
      });
      return;
    }
    if (!status.isDirectory())
      throw new OsdevError(`${hostPath} is neither a file nor a folder, so no image can hold it.`);
    const real = realpathSync(hostPath);
    if (ancestors.includes(real))
      throw new OsdevError(`${hostPath} links to a folder that contains it. Remove the link.`);
    entries.push({ path });
    const names = reading(hostPath, path, () => readdirSync(hostPath));
    for (const name of names.includes(buildNames.records) ? names.filter((name) => !workNames.includes(name)) : names) {
      const child = join(hostPath, name);
      if (name.includes('\\'))
        throw new OsdevError(`An image cannot hold ${child}: its name has a backslash. Rename it.`);
      if (child !== output && child !== buildFolder && !isTemporaryName(name))
        add(`${path}/${name}`, child, [...ancestors, real]);
    }
  };
  for (const [destination, hostPath] of Object.entries(config.extraFiles)) add(destination, hostPath, []);
  for (const hostPath of config.bootloader.extraFiles) add(basename(hostPath), hostPath, []);
  const initrd = initrdPath(config);
  if (initrd && config.boot.initrd) {
    // It may be among the extra files already.
    const given = entries.find(({ path }) => `/${splitPath(path).join('/')}` === initrd)?.content;
    if (!given || !('hostPath' in given) || given.hostPath !== config.boot.initrd) add(initrd, config.boot.initrd, []);
  }
  return entries;
}

/** Where `boot.initrd` lies in the image. */
export function initrdPath({ boot }: Project['config']): string | undefined {
  return boot.initrd && `/boot/${basename(boot.initrd)}`;
}

function reading<T>(hostPath: string, destination: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw explainFileError(error, 'copy', `${hostPath} to "${destination}" in the image`);
  }
}
