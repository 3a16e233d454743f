import { closeSync, openSync, statSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import type * as Zlib from 'node:zlib';
import type { ByteSource } from '../../formats/byte-source';
import { isQcow2, Qcow2Disk } from '../../formats/qcow2';
import { OsdevError } from '../../messages/osdev-error';
import { explainFileError } from './file-errors';
import { aboutFile, descriptorSource } from './file-source';

export type DiskFormat = 'raw' | 'qcow2';

export interface DiskFile {
  path: string;
  /** By default its first bytes tell. */
  format?: DiskFormat;
  /** Whether the guest's writes reach the file. Otherwise they last until the end of the run. */
  keepsWrites?: boolean;
}

export interface DiskImage {
  readonly format: DiskFormat;
  /** The disk's bytes. */
  readonly image: ByteSource;
  /** Only if it keeps its writes. */
  readonly persist?: (offset: number, bytes: Uint8Array) => void;
  /** Its own, and then its backing files. */
  readonly paths: readonly string[];
  close(): void;
}

const maxBackingFiles = 16;
const qcow2Name = /\.qcow2?$/i;
const nameTheFormat = 'Say which it is, with format=raw or format=qcow2 beside its path.';

export function openDiskImage(file: DiskFile, depth = 0): DiskImage {
  const { path, keepsWrites } = file;
  const descriptor = onFile(path, keepsWrites ? 'write' : 'read', () => {
    // Opening a pipe would wait for ever.
    if (statSync(path).isFIFO()) throw new OsdevError(`${path} is a pipe, not a disk image.`);
    return openSync(path, keepsWrites ? 'r+' : 'r');
  });
  const opened: DiskImage[] = [];
  const close = () => {
    closeSync(descriptor);
    for (const backing of opened) backing.close();
  };
  try {
    const source = descriptorSource(descriptor);
    const format = file.format ?? (onFile(path, 'read', () => isQcow2(source)) ? 'qcow2' : 'raw');
    if (format === 'raw')
      return { format, paths: [path], close, ...(keepsWrites ? writable(path, descriptor) : { image: source }) };
    const disk = aboutFile(path, () => readQcow2(file, source, depth, opened));
    const image = {
      size: disk.size,
      read: (at: number, length: number) => aboutFile(path, () => disk.read(at, length)),
    };
    return { format, image, paths: [path, ...opened.flatMap(({ paths }) => paths)], close };
  } catch (error) {
    close();
    throw error;
  }
}

export function withDiskImage<T>(file: DiskFile, use: (image: ByteSource, opened: DiskImage) => T): T {
  const opened = openDiskImage(file);
  try {
    return onFile(file.path, 'read', () => use(opened.image, opened));
  } finally {
    opened.close();
  }
}

/**
 * A guest can write a qcow2 header to a raw disk. So a file that only its first bytes call qcow2 is never written,
 * and never leads to another file.
 */
function readQcow2({ path, format, keepsWrites }: DiskFile, source: ByteSource, depth: number, opened: DiskImage[]) {
  const isCertain = format !== undefined || qcow2Name.test(path);
  if (keepsWrites) {
    const cure = 'Convert it with `qemu-img convert -O raw`, or let the writes go to an overlay.';
    throw new OsdevError(
      isCertain
        ? `Writes to a qcow2 image cannot be kept. ${cure}`
        : `It begins like a qcow2 image, whose writes cannot be kept. ${cure} If it is raw, say so with format=raw.`,
    );
  }
  return new Qcow2Disk(source, {
    inflate: (bytes, limit) => zlib().inflateRawSync(bytes, { maxOutputLength: limit }),
    openBacking(name, backingFormat) {
      if (!isCertain)
        throw new OsdevError(
          `It begins like a qcow2 image with a backing file, but its name does not end in .qcow2. ${nameTheFormat}`,
        );
      if (depth === maxBackingFiles)
        throw new OsdevError(
          `It ends a chain of ${maxBackingFiles} backing files, and has another. Merge them with \`qemu-img convert\`.`,
        );
      if (backingFormat !== undefined && backingFormat !== 'raw' && backingFormat !== 'qcow2')
        throw new OsdevError('Its backing file is neither raw nor qcow2. Merge them with `qemu-img convert`.');
      opened.push(openDiskImage({ path: resolve(dirname(path), name), format: backingFormat }, depth + 1));
      return opened[0].image;
    },
  });
}

/** A write beyond the end, as to a floppy whose image is short, makes the file longer. */
function writable(path: string, descriptor: number): Pick<DiskImage, 'image' | 'persist'> {
  const image = { ...descriptorSource(descriptor) };
  const persist = (offset: number, bytes: Uint8Array) =>
    onFile(path, 'write', () => {
      for (let done = 0; done < bytes.length;)
        done += writeSync(descriptor, bytes, done, bytes.length - done, offset + done);
      image.size = Math.max(image.size, offset + bytes.length);
    });
  return { image, persist };
}

/** It takes a millisecond to load, and few images are compressed. */
function zlib(): typeof Zlib {
  return createRequire(process.execPath)('node:zlib') as typeof Zlib;
}

function onFile<T>(path: string, action: 'read' | 'write', work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw explainFileError(error, action, path);
  }
}
