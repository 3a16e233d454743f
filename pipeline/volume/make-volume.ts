import { resolve } from 'node:path';
import { utf8Bytes } from '../../formats/bytes';
import { buildTree, type ImageEntry } from '../../formats/file-tree';
import { volumeFormatOf } from '../../formats/volume-format';
import { withFileSource } from '../host/file-source';
import { isFile, isWithin } from '../host/paths';
import { writeLayout } from '../image/builders/write-layout';
import { hostFiles, hostPathsOf } from '../image/host-files';
import { writeImage } from '../image/output';
import { volumePath } from '../project/outputs/volume-path';
import type { Project } from '../project/project';
import { layoutVolume } from './layout-volume';
import { applyModes, hostMode, portableMode } from './modes';

export interface VolumeOptions {
  /** By default build/<name>.tar, .cpio or .img. */
  output?: string;
  /** Gets a copy that no other run replaces. */
  ownFolder?: string;
}

/** Writes the volume of `[volume]`, or explains what would stop it before anything is written. */
export async function makeVolume(project: Project, options: VolumeOptions = {}): Promise<{ path: string }> {
  const { volume } = project.config;
  const usualPath = volumePath(project);
  const path = resolve(options.output ?? usualPath);
  const entries = entriesOf(project, path);
  const root = buildTree(entries);
  applyModes(root, volume.modes);
  const layout = layoutVolume(root, volume);
  await writeImage({ write: (temporary, progress) => writeLayout(layout, temporary, progress) }, project, {
    path,
    isDefault: path === usualPath,
    inputs: [project.configFile ?? [], hostPathsOf(entries)].flat(),
    ownFolder: options.ownFolder,
    kind: { what: 'the volume', isEarlier: (file) => isFile(file) && Boolean(withFileSource(file, volumeFormatOf)) },
  });
  return { path };
}

/** A folder that belongs to no project is packed as it is: with its modes, and with a build/ that is not ours. */
function entriesOf({ config, configFile, buildFolder }: Project, output: string): ImageEntry[] {
  const { files, folders, links } = config.volume;
  const copied = hostFiles(Object.entries(files), {
    into: 'volume',
    without: configFile || isWithin(buildFolder, output) ? [output, buildFolder] : [output],
    keepsLinks: true,
    modeOf: configFile ? portableMode : hostMode,
  });
  return [
    ...copied,
    ...folders.map((path) => ({ path })),
    ...Object.entries(links).map(([path, target = '']) => ({ path, content: utf8Bytes(target), isLink: true })),
  ];
}
