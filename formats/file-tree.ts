import type { Content } from './layout';
import { OsdevError } from '../messages/osdev-error';

const maxDepth = 128;

/** Something to put in an image: a file or, without content, a folder. */
export interface ImageEntry extends Attributes {
  path: string;
  content?: Content;
}

/** What the formats of Unix keep of a file, beside its name and its bytes. */
interface Attributes {
  /** The twelve bits that chmod sets. */
  mode?: number;
  /** It is a symbolic link, and its content is the path that it leads to. */
  isLink?: boolean;
}

export interface TreeFile extends Attributes {
  name: string;
  /** From the root, with a leading slash. */
  path: string;
  content: Content;
}

export interface TreeFolder extends Attributes {
  name: string;
  path: string;
  /** Sorted by name, so that the order in which they were given does not reach the image. */
  children: TreeNode[];
}

export type TreeNode = TreeFile | TreeFolder;

export function isFolder(node: TreeNode): node is TreeFolder {
  return 'children' in node;
}

/** Arranges entries into folders, and refuses the paths that no format can hold. */
export function buildTree(entries: ImageEntry[]): TreeFolder {
  const root: TreeFolder = { name: '', path: '/', children: [] };
  const nodes = new Map<string, TreeNode>();
  for (const { path: destination, content, mode, isLink } of entries) {
    const names = splitPath(destination);
    if (content && names.length === 0) throw new OsdevError(`"${destination}" names no file in the image. Add a name.`);
    let folder = root;
    let path = '';
    names.forEach((name, depth) => {
      path += `/${name}`;
      const wanted = content && depth === names.length - 1 ? { name, path, content } : { name, path, children: [] };
      const node: TreeNode = nodes.get(path) ?? wanted;
      if (node === wanted) {
        nodes.set(path, node);
        folder.children.push(node);
      } else if (!isFolder(node) || !isFolder(wanted)) {
        const what = isFolder(node) || isFolder(wanted) ? 'both a file and a folder' : 'two files';
        throw new OsdevError(`${path} would be ${what} in the image. Give one of them another destination.`);
      }
      if (depth === names.length - 1) Object.assign(node, { mode: mode ?? node.mode, isLink });
      if (isFolder(node)) folder = node;
    });
  }
  for (const folder of foldersOf(root)) folder.children.sort((a, b) => (a.name < b.name ? -1 : 1));
  return root;
}

/** The names along a path in an image, which may have either kind of slash. */
export function splitPath(path: string): string[] {
  const names = path.split(/[/\\]/).filter((name) => name !== '' && name !== '.');
  if (names.includes('..')) {
    throw new OsdevError(`The destination "${path}" contains "..". Write it as a path from the image's root.`);
  }
  if (path.includes('\0')) throw new OsdevError(`The destination ${JSON.stringify(path)} contains a NUL. Remove it.`);
  if (names.length > maxDepth) {
    throw new OsdevError(`The destination "${path}" is ${names.length} levels deep. The limit is ${maxDepth}.`);
  }
  return names;
}

/** The root and every folder below it, level by level. */
export function foldersOf(root: TreeFolder): TreeFolder[] {
  const folders = [root];
  for (const folder of folders) {
    for (const child of folder.children) if (isFolder(child)) folders.push(child);
  }
  return folders;
}

export function filesOf(root: TreeFolder): TreeFile[] {
  return foldersOf(root).flatMap(({ children }) => children.filter((child): child is TreeFile => !isFolder(child)));
}

/** All that lies under a folder, with each folder right before what it holds. */
export function nodesUnder(folder: TreeFolder): TreeNode[] {
  return folder.children.flatMap((child) => (isFolder(child) ? [child, ...nodesUnder(child)] : [child]));
}
