import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { cacheFolder, readCacheFile, readOwnFile, writeCacheFile } from '../cache-folder';
import { withLock } from './lock';

export interface Download {
  /** Such as "Limine 8.2.0". */
  title: string;
  /** On GitHub, or on the mirror that OSDEV_DOWNLOAD_MIRROR names. */
  path: string;
  /** Its file name in the cache. */
  cacheName: string;
  /** Without it, the first download's is recorded and must match from then on. */
  sha256?: string;
  /** Continues the sentence "Connect to the network once, or ". */
  offlineCure: string;
}

/**
 * A file's bytes, from the user's cache or else from the network, once however many runs ask at the same time. `accept`
 * sees them first, and throws to keep them out of the cache: a proxy's login page must not be recorded as the release.
 */
export async function download(request: Download, accept?: (bytes: Buffer) => unknown): Promise<Buffer> {
  const file = join(cacheFolder(), request.cacheName);
  const record = `${file}.sha256`;
  const expected = () =>
    request.sha256?.toLowerCase() ?? /^[\da-f]{64}\b/.exec(readOwnFile(record)?.toString() ?? '')?.[0];
  const fromCache = async () => {
    const bytes = readCacheFile(file);
    if (!bytes || sha256Of(bytes) !== expected()) return undefined;
    await accept?.(bytes);
    return bytes;
  };
  const fromNetwork = async () => {
    const url = `${(process.env.OSDEV_DOWNLOAD_MIRROR || 'https://github.com').replace(/\/+$/, '')}/${request.path}`;
    const bytes = await (await import('./fetch.js')).fetchBytes(url, request);
    const [actual, wanted] = [sha256Of(bytes), expected()];
    // Where the file in the cache is this very download, it is the record that is damaged.
    const isKnown = !request.sha256 && readOwnFile(file)?.equals(bytes);
    if (wanted !== undefined && actual !== wanted && !isKnown) {
      const [source, cure] = request.sha256
        ? ['is configured', 'change the sha256 setting']
        : ['was recorded', `delete ${record}`];
      throw new OsdevError(
        `The download of ${request.title} has the SHA-256 ${actual}, but ${wanted} ${source}. It was not used. ` +
          `If you trust the new file, ${cure}.`,
      );
    }
    await accept?.(bytes);
    writeCacheFile(record, `${actual}  ${request.cacheName}\n`);
    writeCacheFile(file, bytes);
    return bytes;
  };
  return (await fromCache()) ?? withLock(`${file}.lock`, async () => (await fromCache()) ?? fromNetwork());
}

function sha256Of(bytes: Buffer): string {
  return createHash('sha256').update(bytes).digest('hex');
}
