import { createHash } from 'node:crypto';
import { existsSync, lstatSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { ByteSource } from '../../../../formats/byte-source';
import { FatVolume } from '../../../../formats/fat/reader';
import { openPartition, readPartitionTable } from '../../../../formats/partitions';
import { harmlessWord } from '../../../../messages/guest-text';
import { OsdevError } from '../../../../messages/osdev-error';
import { writeAtomically } from '../../../host/atomic-file';
import { explainFileError } from '../../../host/file-errors';
import { diskOfFolder } from '../../folder-disk';

/** What QEMU's `fat:` drive holds. */
const DISK_SIZE = 504 * 2 ** 20;
const MAX_DEPTH = 64;
const MAX_ENTRIES = 100_000;

/** A disk as QEMU makes one of a folder, with an MBR and room to write, in `runFolder`. */
export async function makeFolderDrive(folder: string, runFolder: string): Promise<string> {
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory())
    throw new OsdevError(`fat: needs a folder, and ${folder} is none.`);
  mkdirSync(runFolder);
  const size = sizeOf(folder) < DISK_SIZE / 2 ? { size: DISK_SIZE, fatType: 16 as const } : {};
  return diskOfFolder(folder, runFolder, { partitionTable: 'mbr', ...size });
}

function sizeOf(folder: string): number {
  const sizes = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map(
    (name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0,
  );
  return sizes.reduce((sum, size) => sum + size, 0);
}

/** A hash of each file on the disk, by its path. */
export function fingerprintsOf(disk: ByteSource): Map<string, string> {
  return new Map(
    [...contentsOf(disk)].flatMap(({ names, bytes }) => (bytes ? [[names.join('/'), hashOf(bytes)]] : [])),
  );
}

/** Puts in the folder the files that the guest has made or changed on the disk. It removes none, and follows no link. */
export function writeBack(
  folder: string,
  before: Map<string, string>,
  disk: ByteSource,
  onNotice: (message: string) => void,
): void {
  try {
    for (const { names, bytes } of contentsOf(disk)) {
      const path = join(folder, ...names);
      if (bytes ? before.get(names.join('/')) === hashOf(bytes) : existsSync(path)) continue;
      const isLink = (_: string, at: number) =>
        lstatSync(join(folder, ...names.slice(0, at + 1)), { throwIfNoEntry: false })?.isSymbolicLink();
      if (!names.every(isPlainName) || names.some(isLink)) {
        onNotice(
          `${harmlessWord(names.join('/'))} is not written to ${folder}: its path contains a link or an invalid file name.`,
        );
      } else if (bytes) writeAtomically(path, bytes);
      else mkdirSync(path);
    }
  } catch (thrown) {
    const error = explainFileError(thrown, 'write in', folder);
    if (!(error instanceof OsdevError)) throw error;
    onNotice(`Not all that the guest wrote to its disk is in ${folder}. ${error.message}`);
  }
}

/** Each folder comes before what is in it, and has no bytes. */
function* contentsOf(disk: ByteSource): Generator<{ names: string[]; bytes?: Uint8Array }> {
  const partition = readPartitionTable(disk)?.partitions.at(0);
  const volume = new FatVolume(partition ? openPartition(disk, partition) : disk);
  const folders = [{ folder: volume.root, path: [] as string[] }];
  let [count, size] = [0, 0];
  for (const { folder, path } of folders) {
    for (const entry of volume.list(folder)) {
      if (path.length >= MAX_DEPTH || ++count > MAX_ENTRIES || (size += entry.size) > disk.size) {
        throw new OsdevError(
          `The disk has more than ${MAX_ENTRIES} files, ${MAX_DEPTH} levels, or bytes than it holds.`,
        );
      }
      const names = [...path, entry.name];
      if (entry.isFolder) folders.push({ folder: entry, path: names });
      yield { names, bytes: entry.isFolder ? undefined : volume.open(entry).read(0, entry.size) };
    }
  }
}

function hashOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('hex');
}

function isPlainName(name: string): boolean {
  return /^(?![. ]*$)[^/\\:\p{Cc}]+$/u.test(name);
}
