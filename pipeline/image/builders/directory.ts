import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { checkFatTree } from '../../../formats/fat/writer';
import { buildTree, filesOf, foldersOf } from '../../../formats/file-tree';
import { sizeOf } from '../../../formats/layout';
import type { ImageBuilder } from './image-builder';
import { writeLayout } from './write-layout';

/** The files in a folder, which a machine sees as a FAT disk. */
export const directoryBuilder: ImageBuilder = {
  extension: 'img',
  medium: 'directory',
  firmwares: ['uefi'],
  plan({ files: entries, uefi }) {
    const tree = buildTree([...entries, ...(uefi?.files ?? [])]);
    checkFatTree(tree);
    const files = filesOf(tree);
    const total = files.reduce((sum, { content }) => sum + sizeOf(content), 0);
    return {
      isFolder: true,
      async write(path, progress) {
        for (const folder of foldersOf(tree)) mkdirSync(join(path, folder.path));
        let before = 0;
        for (const file of files) {
          await writeLayout(file.content, join(path, file.path), (done) => progress(before + done, total));
          before += sizeOf(file.content);
        }
      },
    };
  },
};
