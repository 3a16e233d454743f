import { utf8Bytes } from './bytes';

export const sectorSize = 512;
export const mebibyte = 1024 * 1024;

/** A file that a layout makes room for without reading it. Whoever writes the layout streams its bytes. */
export interface HostFile {
  hostPath: string;
  size: number;
  /** Without it, the whole file. */
  part?: { start: number; fileSize: number };
}

/** Where every byte of an image comes from. Extents do not overlap, and what they leave out is zero. */
export interface Layout {
  size: number;
  extents: Extent[];
}

export type Content = Uint8Array | HostFile | Layout;

export interface Extent<C = Content> {
  offset: number;
  content: C;
}

export function sizeOf(content: Content): number {
  return content instanceof Uint8Array ? content.length : content.size;
}

/** The extents that are not empty, with nested layouts resolved, in the order of their offsets. */
export function flatten(content: Content): Extent<Uint8Array | HostFile>[] {
  const leaves = (content: Content, offset: number): Extent<Uint8Array | HostFile>[] =>
    'extents' in content
      ? content.extents.flatMap((extent) => leaves(extent.content, offset + extent.offset))
      : [{ offset, content }];
  return leaves(content, 0)
    .filter((extent) => sizeOf(extent.content) > 0)
    .sort((a, b) => a.offset - b.offset);
}

/** `size` bytes of the content, from `start`. */
export function partOf(content: Content, start: number, size: number): Content {
  if (content instanceof Uint8Array) return content.subarray(start, start + size);
  if ('extents' in content) {
    const extents = content.extents.flatMap(({ offset, content }) => {
      const [from, to] = [Math.max(start, offset), Math.min(start + size, offset + sizeOf(content))];
      return from < to ? { offset: from - start, content: partOf(content, from - offset, to - from) } : [];
    });
    return { size, extents };
  }
  const { hostPath, part = { start: 0, fileSize: content.size } } = content;
  return { hostPath, size, part: { ...part, start: part.start + start } };
}

/** The bytes of content that has no host files. */
export function render(layout: Content): Uint8Array {
  const bytes = new Uint8Array(sizeOf(layout));
  for (const { offset, content } of flatten(layout)) {
    if (!(content instanceof Uint8Array)) throw new Error(`${content.hostPath} is not in memory.`);
    bytes.set(content, offset);
  }
  return bytes;
}

/** The hash of the parts, one after another. It is handed in because the host's is many times faster than any script. */
export type Sha256 = (parts: Uint8Array[]) => Uint8Array;

/** 32 bytes that tell one image from another, for the serial numbers and GUIDs that other tools draw at random. */
export function fingerprint(content: Content, sha256: Sha256): Uint8Array {
  const parts = [utf8Bytes(`${sizeOf(content)}`)];
  for (const extent of flatten(content)) {
    parts.push(utf8Bytes(` ${extent.offset}+${sizeOf(extent.content)} `));
    if (extent.content instanceof Uint8Array) parts.push(extent.content);
  }
  return sha256(parts);
}
