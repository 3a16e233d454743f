import { basename } from 'node:path';
import { type ImageEntry, splitPath } from '../../formats/file-tree';
import type { Project } from '../project/project';
import { type CopyRules, hostFiles } from './host-files';

/** The configured files and folders, by their sizes only. A folder is copied without `output` and the build folder. */
export function extraFiles({ config, buildFolder }: Project, output: string): ImageEntry[] {
  const rules: CopyRules = { into: 'image', without: [output, buildFolder] };
  const inRoot = config.bootloader.extraFiles.map((hostPath): [string, string] => [basename(hostPath), hostPath]);
  const entries = hostFiles([...Object.entries(config.extraFiles), ...inRoot], rules);
  const initrd = initrdPath(config);
  if (!initrd || !config.boot.initrd) return entries;
  // It may be among the extra files already.
  const given = entries.find(({ path }) => `/${splitPath(path).join('/')}` === initrd)?.content;
  const isAmongThem = given && 'hostPath' in given && given.hostPath === config.boot.initrd;
  return isAmongThem ? entries : [...entries, ...hostFiles([[initrd, config.boot.initrd]], rules)];
}

/** Where `boot.initrd` lies in the image. */
export function initrdPath({ boot }: Project['config']): string | undefined {
  return boot.initrd && `/boot/${basename(boot.initrd)}`;
}
