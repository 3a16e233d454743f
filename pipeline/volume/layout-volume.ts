import { layoutCpio } from '../../formats/cpio';
import { layoutExt2 } from '../../formats/ext2/writer';
import { layoutFat } from '../../formats/fat/writer';
import type { TreeFolder } from '../../formats/file-tree';
import { type Layout, sectorSize } from '../../formats/layout';
import { alignUp } from '../../formats/struct';
import { layoutTar } from '../../formats/tar';
import { OsdevError } from '../../messages/osdev-error';
import { sha256 } from '../host/sha256';
import type { Config } from '../project/project';
import type { VolumeFormat } from '../project/settings/volume';

type Settings = Config['volume'];

const writers: Record<VolumeFormat, (root: TreeFolder, settings: Settings, minimumSize: number) => Layout> = {
  tar: layoutTar,
  cpio: layoutCpio,
  ext2: (root, { label, blockSize }, minimumSize) => layoutExt2(root, sha256, { label, blockSize, minimumSize }),
  fat: (root, { label, fatType }, minimumSize) => layoutFat(root, sha256, { label, type: fatType, minimumSize }),
};

/** Works out the whole volume, and refuses what its format or its size cannot hold. */
export function layoutVolume(root: TreeFolder, settings: Settings): Layout {
  const asked = alignUp(settings.size ?? 0, sectorSize);
  const { size, extents } = writers[settings.format](root, settings, asked);
  if (settings.size === undefined || size <= asked) return { size: Math.max(size, asked), extents };
  throw new OsdevError(
    `volume.size is too small: it is ${settings.size} bytes, and the volume needs ${size}. ` +
      'Raise it, or leave it out to fit the content.',
  );
}
