import * as v from 'valibot';
import type { Bus } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import type { DiskFormat } from '../../host/disk-image';
import { BUSES } from './device-names';
import { Setting } from './setting';

export interface DiskTable {
  file: string;
  bus?: Bus;
  /** Its place on that bus, from 0. */
  index?: number;
  readOnly?: boolean;
  /** By default the file tells. */
  format?: DiskFormat;
}

export type DiskEntry = string | DiskTable;

const path = v.pipe(v.string(), v.nonEmpty(), v.excludes('\0'));
const table = v.pipe(
  v.strictObject({
    file: path,
    bus: v.optional(v.picklist(BUSES)),
    index: v.optional(v.pipe(v.number(), v.integer(), v.minValue(0))),
    'read-only': v.optional(v.boolean()),
    // As the library spells it.
    readOnly: v.optional(v.boolean()),
    format: v.optional(v.picklist(['raw', 'qcow2'])),
  }),
  v.transform(({ 'read-only': readOnly, ...rest }): DiskTable =>
    readOnly === undefined ? rest : { ...rest, readOnly },
  ),
);

export const diskList = new Setting<DiskEntry[]>(
  `a list of paths, or of tables with file and any of bus (${BUSES.join(', ')}), index, read-only and format (raw, qcow2)`,
  v.array(v.union([path, table])),
  { paths: true },
  [],
);

export function diskTable(entry: DiskEntry): DiskTable {
  return typeof entry === 'string' ? { file: entry } : entry;
}

export function diskFiles(entries: readonly DiskEntry[]): string[] {
  return entries.map((entry) => diskTable(entry).file);
}

export function withFile(entry: DiskEntry, change: (file: string) => string): DiskEntry {
  return typeof entry === 'string' ? change(entry) : { ...entry, file: change(entry.file) };
}

const option = /^(?:read-?only|[a-z-]+=[^/\\]*)$/;

/** The values of `--disk`, each FILE[,KEY=VALUE]…. Nx has split them at their commas. */
export function readDiskFlags(words: readonly string[]): DiskTable[] {
  const disks: string[][] = [];
  for (const pieces of words.map((word) => word.split(','))) {
    const last = disks.at(-1);
    if (last && pieces.every((piece) => option.test(piece))) last.push(...pieces);
    else disks.push(pieces);
  }
  return disks.map((pieces) => {
    const end =
      1 +
      Math.max(
        0,
        pieces.findLastIndex((piece) => !option.test(piece)),
      );
    const options = pieces.slice(end).map(readOption);
    return { file: pieces.slice(0, end).join(','), ...Object.fromEntries(options) };
  });
}

function readOption(text: string): [string, unknown] {
  const [key, value = 'on'] = text.split('=');
  if (key === 'bus' || key === 'format') return [key, value];
  if (key === 'index') return [key, /^\d+$/.test(value) ? Number(value) : value];
  if (/^read-?only$/.test(key))
    return ['read-only', /^(on|true)$/.test(value) || (/^(off|false)$/.test(value) ? false : value)];
  throw new OsdevError(`--disk has no option ${key}. Write FILE[,bus=B][,index=N][,read-only][,format=F].`);
}
