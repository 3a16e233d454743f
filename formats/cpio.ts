// The "newc" format, as in Linux's Documentation/driver-api/early-userspace/buffer-format.rst.
import { concat, utf8Bytes } from './bytes';
import { isFolder, nodesUnder, type TreeFolder, type TreeNode } from './file-tree';
import { type Content, type Extent, type Layout, sectorSize, sizeOf } from './layout';
import { OsdevError } from '../messages/osdev-error';
import { alignUp, ascii, type Field, struct, type ValueOf } from './struct';
import { fileTypeOf, fixedTime, linkCountOf, permissionsOf } from './unix';

const trailer = 'TRAILER!!!';
/** Linux passes over an entry with a longer path, and says nothing. */
const maxPath = 4095;
const maxFileSize = 2 ** 32 - 1;

const digits = ascii(8);
const hex: Field<number> = {
  size: digits.size,
  get: (bytes, offset) => parseInt(digits.get(bytes, offset), 16),
  set: (bytes, offset, value) => digits.set(bytes, offset, value.toString(16).toUpperCase().padStart(8, '0')),
};

const header = struct({
  magic: ascii(6),
  ino: hex,
  mode: hex,
  uid: hex,
  gid: hex,
  nlink: hex,
  mtime: hex,
  filesize: hex,
  maj: hex,
  min: hex,
  rmaj: hex,
  rmin: hex,
  namesize: hex,
  chksum: hex,
});

/** Lays out a cpio archive. Refuses by name what the format cannot hold. */
export function layoutCpio(root: TreeFolder): Layout {
  const extents: Extent[] = [];
  let offset = 0;
  const append = (content: Content) => {
    extents.push({ offset, content });
    offset = alignUp(offset + sizeOf(content), 4);
  };
  nodesUnder(root).forEach((node, index) => {
    const content = isFolder(node) ? new Uint8Array() : node.content;
    const filesize = sizeOf(content);
    check(node, filesize);
    const mode = fileTypeOf(node) | permissionsOf(node);
    append(
      headerOf(node.path.slice(1), { ino: index + 1, mode, nlink: linkCountOf(node), mtime: fixedTime, filesize }),
    );
    append(content);
  });
  append(headerOf(trailer, { nlink: 1 }));
  return { size: alignUp(offset, sectorSize), extents };
}

function headerOf(path: string, fields: Partial<ValueOf<typeof header>>): Uint8Array {
  const name = utf8Bytes(`${path}\0`);
  const bytes = utf8Bytes('0'.repeat(header.size));
  header.write(bytes, 0, { ...fields, magic: '070701', namesize: name.length });
  return concat([bytes, name]);
}

function check({ path }: TreeNode, size: number): void {
  const refusal = (reason: string) => new OsdevError(`A cpio archive cannot hold ${path}: ${reason}.`);
  if (path === `/${trailer}`) throw refusal('that name marks its end. Rename it');
  if (utf8Bytes(path).length - 1 > maxPath) throw refusal(`a path has at most ${maxPath} bytes. Shorten it`);
  if (size > maxFileSize) throw refusal(`it has ${size} bytes, and a file must be under 4 GiB. Split it, or use ext2`);
}
