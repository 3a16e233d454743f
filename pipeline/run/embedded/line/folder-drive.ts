import { existsSync, lstatSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { sameBytes } from '../../../../formats/bytes';
import type { ByteSource } from '../../../../formats/byte-source';
import { type FatEntry, FatVolume } from '../../../../formats/fat/reader';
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
  if (!statSync(folder, { throwIfNoEntry: false })?.isDirectory()) throw new OsdevError(`fat: needs a folder, and ${folder} is none.`);
  mkdirSync(runFolder);
  const size = sizeOf(folder) < DISK_SIZE / 2 ? { size: DISK_SIZE, fatType: 16 as const } : {};
  return diskOfFolder(folder, runFolder, { partitionTable: 'mbr', ...size });
}

function sizeOf(folder: string): number {
  const sizes = readdirSync(folder, { recursive: true, encoding: 'utf8' }).map((name) => statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0);
  return sizes.reduce((sum, size) => sum + size, 0);
}

/** Puts in the folder the files that the guest has made or changed on the disk. It removes none, and follows no link. */
export function writeBack(folder: string, before: ByteSource, after: ByteSource, onNotice: (message: string) => void): void {
  let entries = 0;
  try {
    const [old, changed] = [before, after].map(volumeOn);
    const bytesOf = (volume: FatVolume, file: FatEntry) => volume.open(file).read(0, file.size);
    const copy = (from: FatEntry, was: FatEntry | undefined, to: string, depth: number) => {
      for (const entry of changed.list(from)) {
        if (depth > MAX_DEPTH || ++entries > MAX_ENTRIES) throw new OsdevError(`It has more than ${MAX_ENTRIES} files, or ${MAX_DEPTH} levels.`);
        const earlier = was?.isFolder ? old.child(was, entry.name) : undefined;
        const path = join(to, earlier?.name ?? entry.name);
        const isSame = earlier?.isFolder === false && !entry.isFolder && sameBytes(bytesOf(old, earlier), bytesOf(changed, entry));
        if (isSame) continue;
        if (!isPlainName(entry.name) || lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) {
          if (!entry.isFolder || !earlier) onNotice(`${harmlessWord(entry.name)} is not written to ${to}: it is a link there, or no plain name.`);
        } else if (!entry.isFolder) {
          writeAtomically(path, bytesOf(changed, entry));
        } else {
          if (!existsSync(path)) mkdirSync(path);
          copy(entry, earlier, path, depth + 1);
        }
      }
    };
    copy(changed.root, old.root, folder, 0);
  } catch (thrown) {
    const error = explainFileError(thrown, 'write in', folder);
    if (!(error instanceof OsdevError)) throw error;
    onNotice(`Not all that the guest wrote to its disk is in ${folder}. ${error.message}`);
  }
}

function volumeOn(disk: ByteSource): FatVolume {
  const partition = readPartitionTable(disk)?.partitions.at(0);
  return new FatVolume(partition ? openPartition(disk, partition) : disk);
}

function isPlainName(name: string): boolean {
  return /^(?![. ]*$)[^/\\:\p{Cc}]+$/u.test(name);
}
