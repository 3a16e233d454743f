import { Parser, type ReadEntry } from 'tar';
import { OsdevError } from '../../formats/osdev-error';
import { download, type Download } from './download';

const maxUnpackedSize = 512 * 1024 * 1024;

/** The files of a .tar or .tar.gz, by their paths below its root folder. Nothing is unpacked to disk. */
export async function downloadArchive(request: Download): Promise<Map<string, Buffer>> {
  let files = new Map<string, Buffer>();
  await download(request, async (bytes) => void (files = await unpack(bytes, request.title)));
  return files;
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
