// What tar, cpio and ext2 say alike of a file. Root owns every file, and all have one date.
import { isFolder, type TreeNode } from './file-tree';

/** The high bits of `st_mode`. */
export const FileType = { Folder: 0o040000, File: 0o100000, Link: 0o120000 } as const;
export const fileTypeMask = 0o170000;

/** 1 January 1980, as on FAT. GNU tar warns of a time of 0. */
export const fixedTime = 315_532_800;

export function fileTypeOf(node: TreeNode) {
  return isFolder(node) ? FileType.Folder : node.isLink ? FileType.Link : FileType.File;
}

export function permissionsOf(node: TreeNode): number {
  return node.isLink ? 0o777 : (node.mode ?? (isFolder(node) ? 0o755 : 0o644));
}

/** A folder is named by its parent, by its own ".", and by the ".." of each folder in it. */
export function linkCountOf(node: TreeNode): number {
  return isFolder(node) ? 2 + node.children.filter(isFolder).length : 1;
}
