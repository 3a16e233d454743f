import { createWriteStream, fstatSync, lstatSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { Writable } from 'node:stream';

/** Where bytes that are written to a path end up. */
export type Destination =
  /** A file or folder that can be replaced, or nothing yet. `path` is no link. */
  | { path: string; open?: undefined }
  /** A pipe, a device or an open file, which must be written through. */
  | { open(): Writable; path?: undefined };

const descriptorFolder = /^\/(dev|proc\/.+)\/fd$/;

export function destinationOf(path: string): Destination {
  const stats = statSync(path, { throwIfNoEntry: false });
  const standard = stats && standardStreamAt(path);
  if (standard) return { open: () => standard };
  if (stats && !stats.isFile() && !stats.isDirectory()) return { open: () => openStream(path, 'w') };
  let end = resolve(path);
  // Not realpath, which fails on a link to a file that is yet to be made.
  while (lstatSync(end, { throwIfNoEntry: false })?.isSymbolicLink()) {
    const folder = realpathSync.native(dirname(end));
    if (descriptorFolder.test(folder)) return { open: () => openStream(path, 'a') };
    end = resolve(folder, readlinkSync(end));
  }
  return { path: end };
}

/** Our own standard output or error, if that is what the path names. Opened anew, it would lose its place. */
export function standardStreamAt(path: string): NodeJS.WriteStream | undefined {
  const identity = identityOf(path);
  const isOpenAs = (descriptor: number) => identity === identityIn(fstatSync(descriptor, { bigint: true }));
  return !identity ? undefined : isOpenAs(1) ? process.stdout : isOpenAs(2) ? process.stderr : undefined;
}

/** The same for all of a file's names: links, and other letter case. Nothing if there is no such file. */
export function identityOf(path: string): string | undefined {
  try {
    return identityIn(statSync(path, { bigint: true })) ?? realpathSync.native(path);
  } catch {
    return undefined;
  }
}

/** Some file systems number no files. */
function identityIn({ dev, ino }: { dev: bigint; ino: bigint }): string | undefined {
  return ino === 0n ? undefined : `${dev} ${ino}`;
}

/** Settles when the stream has taken the bytes, or refused them. */
export function writeTo(stream: Writable, bytes: string | Uint8Array): Promise<void> {
  return new Promise((done, fail) => stream.write(bytes, (error) => (error ? fail(stream.errored ?? error) : done())));
}

/** Closes what `open` gave, unless others write there too. */
export function release(stream: Writable): void {
  if (stream !== process.stdout && stream !== process.stderr) stream.destroy();
}

/** `writeTo` reports its errors. */
function openStream(path: string, flags: string): Writable {
  return createWriteStream(path, { flags }).on('error', () => {});
}
