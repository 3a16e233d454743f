import { utf8Bytes } from '../bytes';
import { isFolder, type TreeFolder, type TreeNode } from '../file-tree';
import { alignUp } from '../struct';
import { fileTypeOf } from '../unix';
import { directoryEntry, entryTypes, firstInode, rootInode } from './structures';

const lostAndFound = 'lost+found';

export interface Numbered {
  node: TreeNode;
  parent: TreeFolder;
  number: number;
}

/** Gives every node its inode. e2fsck wants a lost+found, which mke2fs gives the first that is not reserved. */
export function numberInodes(tree: TreeFolder): Map<TreeNode, Numbered> {
  const found = tree.children.find(({ name }) => name === lostAndFound);
  const first = found ?? { name: lostAndFound, path: `/${lostAndFound}`, mode: 0o700, children: [] };
  const root = { ...tree, children: [first, ...tree.children.filter((child) => child !== found)] };
  const numbered = new Map<TreeNode, Numbered>([[root, { node: root, parent: root, number: rootInode }]]);
  for (const parent of numbered.keys()) {
    if (!isFolder(parent)) continue;
    for (const node of parent.children) numbered.set(node, { node, parent, number: firstInode + numbered.size - 1 });
  }
  return numbered;
}

/** A folder's blocks. No entry crosses into the next block, and a block's last entry reaches to its end. */
export function encodeFolder(folder: TreeFolder, numbered: Map<TreeNode, Numbered>, blockSize: number): Uint8Array {
  const named: [string, TreeNode][] = [
    ['.', folder],
    ['..', numbered.get(folder)?.parent ?? folder],
    ...folder.children.map((child): [string, TreeNode] => [child.name, child]),
  ];
  let end = 0;
  const entries = named.map(([text, node]) => {
    const name = utf8Bytes(text);
    const size = alignUp(directoryEntry.size + name.length, 4);
    const offset = (end % blockSize) + size > blockSize ? alignUp(end, blockSize) : end;
    end = offset + size;
    return { name, node, offset };
  });
  const bytes = new Uint8Array(alignUp(end, blockSize));
  entries.forEach(({ name, node, offset }, index) => {
    directoryEntry.write(bytes, offset, {
      inode: numbered.get(node)?.number,
      recLen: (entries.at(index + 1)?.offset ?? bytes.length) - offset,
      nameLen: name.length,
      fileType: entryTypes[fileTypeOf(node)],
    });
    bytes.set(name, offset + directoryEntry.size);
  });
  return bytes;
}
