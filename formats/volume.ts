import { concat } from './bytes';
import { type ByteSource, checkRange } from './byte-source';

export interface VolumeEntry {
  name: string;
  isFolder: boolean;
  /** It is a symbolic link, and its bytes are the path that it leads to. */
  isLink?: boolean;
  size: number;
}

/** A file system to read. Each method throws an OsdevError where it meets damage. */
export interface Volume<Entry extends VolumeEntry = VolumeEntry> {
  readonly label: string;
  readonly root: Entry;
  /** Without `.` and `..`. */
  list(folder: Entry): Entry[];
  /** A folder's entry by name, with the file system's own rule for letter case. */
  child(folder: Entry, name: string): Entry | undefined;
  open(file: Entry): ByteSource;
}

/** Follows a path from the root, with either kind of slash. */
export function findEntry<Entry extends VolumeEntry>(volume: Volume<Entry>, path: string): Entry | undefined {
  let entry: Entry | undefined = volume.root;
  for (const name of path.split(/[/\\]/).filter(Boolean)) {
    entry = entry?.isFolder ? volume.child(entry, name) : undefined;
  }
  return entry;
}

/** A stretch of a disk that belongs to a file. */
export interface Run {
  offset: number;
  size: number;
}

/** The first `size` bytes of the runs, one after the other. */
export function joinRuns(source: ByteSource, runs: Run[], size: number): ByteSource {
  return {
    size,
    read(offset, length) {
      checkRange(this, offset, length);
      const parts: Uint8Array[] = [];
      let start = 0;
      for (const run of runs) {
        const from = Math.max(offset, start);
        const to = Math.min(offset + length, start + run.size);
        if (from < to) parts.push(source.read(run.offset + from - start, to - from));
        start += run.size;
      }
      return parts.length === 1 ? parts[0] : concat(parts);
    },
  };
}
