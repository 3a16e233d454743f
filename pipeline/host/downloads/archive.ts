import { Parser, type ReadEntry } from 'tar';
import { OsdevError } from '../../../messages/osdev-error';
import { download, type Download } from './download';

const maxUnpackedSize = 512 * 1024 * 1024;

/** The files of a .tar, .tar.gz or .tar.xz, by their paths below its root folder. Nothing is unpacked to disk. */
export async function downloadArchive(request: Download): Promise<Map<string, Buffer>> {
  let files = new Map<string, Buffer>();
  await download(
    request,
    async (bytes) => void (files = await unpack(await withoutXz(bytes, request.title), request.title)),
  );
  return files;
}

const xzMagic = Buffer.from('\xfd7zXZ\0', 'latin1');

async function withoutXz(archive: Buffer, title: string): Promise<Buffer> {
  if (!xzMagic.equals(archive.subarray(0, xzMagic.length))) return archive;
  const { XzReadableStream } = await import('xz-decompress');
  const reader = new XzReadableStream(new Blob([new Uint8Array(archive)]).stream()).getReader();
  const chunks: Buffer[] = [];
  try {
    for (let total = 0, next; !(next = await reader.read()).done;) {
      if ((total += next.value.length) > maxUnpackedSize) throw new Error('it unpacks to over 512 MiB');
      chunks.push(Buffer.from(next.value));
    }
  } catch (error) {
    throw new OsdevError(`The download of ${title} is not a whole archive (${(error as Error).message}). Try again.`);
  }
  return Buffer.concat(chunks);
}

function unpack(archive: Buffer, title: string): Promise<Map<string, Buffer>> {
  return new Promise((resolve, reject) => {
    const files = new Map<string, Buffer>();
    const parser = new Parser({ strict: true, filter: (_, entry) => 'type' in entry && entry.type === 'File' });
    let total = 0;
    parser.on('entry', (entry: ReadEntry) => {
      if ((total += entry.size) > maxUnpackedSize) return parser.abort(new Error('it unpacks to over 512 MiB'));
      const chunks: Buffer[] = [];
      entry.on('data', (chunk) => chunks.push(chunk));
      entry.on('end', () => files.set(entry.path.replace(/^(\.\/)?[^/]+\//, ''), Buffer.concat(chunks)));
    });
    parser.on('error', (error: Error) => {
      reject(new OsdevError(`The download of ${title} is not a whole archive (${error.message}). Try again.`));
    });
    parser.on('end', () => resolve(files));
    parser.end(archive);
  });
}
