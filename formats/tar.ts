// POSIX.1-2017, pax, "ustar Interchange Format". There are no extended headers, which a kernel's own reader would not know.
import { utf8Bytes } from './bytes';
import { isFolder, nodesUnder, type TreeFolder, type TreeNode } from './file-tree';
import { type Extent, type Layout, render, sizeOf } from './layout';
import { OsdevError } from '../messages/osdev-error';
import { alignUp, ascii, type Field, raw, struct } from './struct';
import { FileType, fileTypeOf, fixedTime, permissionsOf } from './unix';

const blockSize = 512;
const maxName = 100;
const maxPrefix = 155;
const maxFileSize = 8 ** 11 - 1;
const slash = 0x2f;
const typeFlags = { [FileType.File]: '0', [FileType.Link]: '2', [FileType.Folder]: '5' };

function octal(size: number): Field<number> {
  const text = ascii(size);
  return {
    size,
    get: (bytes, offset) => parseInt(text.get(bytes, offset), 8),
    set: (bytes, offset, value) => text.set(bytes, offset, value.toString(8).padStart(size - 1, '0')),
  };
}

const header = struct({
  name: raw(maxName),
  mode: octal(8),
  uid: octal(8),
  gid: octal(8),
  size: octal(12),
  mtime: octal(12),
  chksum: ascii(8, ' '),
  typeflag: ascii(1),
  linkname: raw(maxName),
  magic: ascii(6),
  version: ascii(2),
  uname: ascii(32),
  gname: ascii(32),
  devmajor: octal(8),
  devminor: octal(8),
  prefix: raw(maxPrefix),
});

/** Lays out a ustar archive. Refuses by name what ustar cannot hold. */
export function layoutTar(root: TreeFolder): Layout {
  const extents: Extent[] = [];
  let offset = 0;
  for (const node of nodesUnder(root)) {
    extents.push({ offset, content: headerOf(node) });
    offset += blockSize;
    if (isFolder(node) || node.isLink) continue;
    extents.push({ offset, content: node.content });
    offset += alignUp(sizeOf(node.content), blockSize);
  }
  // Two blocks of zeros end it.
  return { size: offset + 2 * blockSize, extents };
}

function headerOf(node: TreeNode): Uint8Array {
  const size = isFolder(node) ? 0 : sizeOf(node.content);
  if (node.isLink && size > maxName) throw refusal(node, `a link's target has at most ${maxName} bytes`, 'Shorten it');
  if (size > maxFileSize) throw refusal(node, `it has ${size} bytes, and a file must be under 8 GiB`, 'Split it');
  const bytes = header.encode({
    ...nameFields(node),
    mode: permissionsOf(node),
    uid: 0,
    gid: 0,
    size: node.isLink ? 0 : size,
    mtime: fixedTime,
    chksum: '',
    typeflag: typeFlags[fileTypeOf(node)],
    linkname: node.isLink && !isFolder(node) ? render(node.content) : undefined,
    magic: 'ustar',
    version: '00',
    uname: 'root',
    gname: 'root',
    devmajor: 0,
    devminor: 0,
  });
  const sum = bytes.reduce((sum, byte) => sum + byte, 0);
  header.write(bytes, 0, { chksum: `${sum.toString(8).padStart(6, '0')}\0` });
  return bytes;
}

/** A long path is cut at a slash. A folder's ends in one, where there is room. */
function nameFields(node: TreeNode): { name: Uint8Array; prefix?: Uint8Array } {
  for (const ending of isFolder(node) ? ['/', ''] : ['']) {
    const path = utf8Bytes(node.path.slice(1) + ending);
    if (path.length <= maxName) return { name: path };
    const cut = path.indexOf(slash, path.length - maxName - 1);
    const fits = cut > 0 && cut <= maxPrefix && cut < path.length - 1;
    if (fits) return { prefix: path.subarray(0, cut), name: path.subarray(cut + 1) };
  }
  throw refusal(node, `a path has at most ${maxPrefix} bytes before a slash, and ${maxName} after it`, 'Shorten it');
}

function refusal({ path }: TreeNode, reason: string, cure: string): OsdevError {
  return new OsdevError(`A ustar archive cannot hold ${path}: ${reason}. ${cure}, or use another format.`);
}
