import { Attribute } from '../../../../formats/fat/structures';
import type { Routine } from '../core/gate';
import { demand, Status } from '../core/status';
import type { BuiltIn } from './built-in';
import { Complaint } from './command-line';
import { type FileEntry, ifPossible, isDots } from './files';
import { inside, type ShellPath, textOf } from './mappings';
import type { Shell } from './shell';
import { textIn } from './streams';
import { hasWildcard } from '../core/wildcards';

const MAX_DEPTH = 128;

export const fileCommands: Record<string, BuiltIn> = {
  cd: {
    usage: '[folder]',
    purpose: 'Shows or changes the current directory.',
    words: [0, 1],
    *run(shell, [path]) {
      if (path === undefined) return shell.streams.print(textOf(placeOf(shell, '.')));
      const place = placeOf(shell, path);
      if (!(yield* ifPossible(shell.files.entryAt(place)))?.isFolder) {
        throw new Complaint(`'${path}' is not a directory.`, Status.NotFound);
      }
      shell.mappings.enter(place);
    },
  },
  cp: {
    usage: '[-r] [-q] source... [destination]',
    purpose: 'Copies files, and with -r folders.',
    words: [1, Infinity],
    *run(shell, words, flags) {
      for (const [entry, target] of yield* pairs(shell, words)) {
        if (entry.isFolder && !flags.has('-r')) throw new Complaint(`'${entry.name}' is a directory. Use -r.`);
        yield* copy(shell, entry, target);
      }
    },
  },
  ls: {
    usage: '[-r] [-a] [path]',
    purpose: 'Lists files: with -r those in subfolders, and with -a the hidden ones.',
    words: [0, 1],
    *run(shell, [path = '.'], flags) {
      const found = yield* existing(shell, [path]);
      const [{ isFolder, place }] = found;
      if (isFolder && !hasWildcard(path)) yield* list(shell, place, yield* shell.files.list(place), flags);
      else yield* list(shell, { ...place, names: place.names.slice(0, -1) }, found, flags);
    },
  },
  mkdir: {
    usage: '[-p] folder...',
    purpose: 'Makes folders, and with -p their parents.',
    words: [1, Infinity],
    *run(shell, paths, flags) {
      for (const path of paths) {
        const { mapping, names } = placeOf(shell, path);
        if (!flags.has('-p') && (yield* shell.find(path)).length > 0) throw new Complaint(`'${path}' exists already.`);
        for (let count = flags.has('-p') ? 1 : names.length; count <= names.length; count++) {
          yield* shell.files.makeFolder({ mapping, names: names.slice(0, count) });
        }
      }
    },
  },
  mv: {
    usage: 'source... [destination]',
    purpose: 'Moves or renames files and folders.',
    words: [1, Infinity],
    *run(shell, words) {
      for (const [entry, target] of yield* pairs(shell, words)) {
        if (isOnOneVolume(shell, entry.place, target)) yield* shell.files.rename(entry, target);
        else {
          yield* copy(shell, entry, target);
          yield* remove(shell, entry);
        }
      }
    },
  },
  rm: {
    usage: '[-q] path...',
    purpose: 'Deletes files, and folders with all that is in them.',
    words: [1, Infinity],
    *run(shell, patterns) {
      for (const entry of yield* existing(shell, patterns)) {
        const { current } = shell.mappings;
        if (entry.place.names.length === 0 || (current && isWithin(shell, placeOf(shell, '.'), entry.place))) {
          throw new Complaint('The root and the current directory cannot be deleted.');
        }
        yield* remove(shell, entry);
      }
    },
  },
  type: {
    usage: '[-a] [-u] file...',
    purpose: 'Prints files.',
    words: [1, Infinity],
    *run(shell, patterns) {
      for (const { place, name, isFolder } of yield* existing(shell, patterns)) {
        if (isFolder) throw new Complaint(`'${name}' is a directory.`);
        shell.streams.print(textIn(yield* shell.files.read(place)));
      }
    },
  },
};

/** Complains of a pattern that names nothing. */
export function* existing(shell: Shell, patterns: string[]): Routine<FileEntry[]> {
  const entries: FileEntry[] = [];
  for (const pattern of patterns) {
    const found = (yield* shell.files.find(placeOf(shell, pattern))).filter((it) => !isDots(it));
    if (found.length === 0) throw new Complaint(`'${pattern}' was not found.`, Status.NotFound);
    entries.push(...found);
  }
  return entries;
}

function placeOf({ mappings }: Shell, path: string): ShellPath {
  if (mappings.mappingOf(path)) return mappings.resolve(path);
  const message = path.includes(':') ? `'${path}' names no mapping.` : "There is no current directory. Type 'fs0:'.";
  throw new Complaint(message, Status.NotFound);
}

function isOnOneVolume({ mappings }: Shell, a: ShellPath, b: ShellPath): boolean {
  return mappings.of(a.mapping.device).includes(b.mapping);
}

function isWithin(shell: Shell, place: ShellPath, folder: ShellPath): boolean {
  const isSame = (name: string, index: number) => name.toUpperCase() === place.names.at(index)?.toUpperCase();
  return isOnOneVolume(shell, place, folder) && folder.names.every(isSame);
}

/** Each source, with where it goes. */
function* pairs(shell: Shell, words: string[]): Routine<[FileEntry, ShellPath][]> {
  const [patterns, path] = words.length > 1 ? [words.slice(0, -1), words[words.length - 1]] : [words, '.'];
  const [sources, target] = [yield* existing(shell, patterns), placeOf(shell, path)];
  if ((yield* ifPossible(shell.files.entryAt(target)))?.isFolder)
    return sources.map((it) => [it, inside(target, it.name)]);
  if (sources.length > 1) throw new Complaint(`'${path}' is not a directory.`);
  return [[sources[0], target]];
}

function* childrenOf({ files }: Shell, { isFolder, place }: FileEntry): Routine<FileEntry[]> {
  demand(place.names.length < MAX_DEPTH, Status.VolumeCorrupted);
  return isFolder ? (yield* files.list(place)).filter((it) => !isDots(it)) : [];
}

function* copy(shell: Shell, entry: FileEntry, target: ShellPath): Routine {
  const { files } = shell;
  if (isWithin(shell, target, entry.place)) throw new Complaint(`'${entry.name}' cannot be copied onto itself.`);
  yield* entry.isFolder ? files.makeFolder(target) : files.replace(target, yield* files.read(entry.place));
  for (const child of yield* childrenOf(shell, entry)) yield* copy(shell, child, inside(target, child.name));
}

function* remove(shell: Shell, entry: FileEntry): Routine {
  for (const child of yield* childrenOf(shell, entry)) yield* remove(shell, child);
  demand((yield* shell.files.remove(entry.place)) === Status.Success, Status.AccessDenied);
}

function* list(shell: Shell, folder: ShellPath, entries: FileEntry[], flags: Set<string>): Routine {
  const isShown = ({ fields }: FileEntry) =>
    flags.has('-a') || !(fields.attribute & (Attribute.Hidden | Attribute.System));
  const shown = entries.filter(isShown);
  const files = shown.filter(({ isFolder }) => !isFolder);
  const bytes = files.reduce((sum, { fields }) => sum + fields.fileSize, 0);
  const lines = [
    `Directory of: ${textOf(folder).replace(/\\?$/, '\\')}`,
    ...shown.map(describe),
    `${column(files.length)} File(s) ${column(bytes)} bytes`,
    `${column(shown.length - files.length)} Dir(s)`,
  ];
  shell.streams.print(lines.join('\n'));
  for (const entry of flags.has('-r') ? shown.filter((it) => it.isFolder && !isDots(it)) : []) {
    yield* list(shell, entry.place, yield* childrenOf(shell, entry), flags);
  }
}

function describe({ name, isFolder, fields }: FileEntry): string {
  const { year, ...time } = fields.modificationTime;
  const [month, day, hour, minute] = [time.month, time.day, time.hour, time.minute].map((it) =>
    String(it).padStart(2, '0'),
  );
  const marks = `${isFolder ? '<DIR>' : '     '} ${fields.attribute & Attribute.ReadOnly ? 'r' : ' '}`;
  return `${month}/${day}/${year}  ${hour}:${minute} ${marks} ${column(fields.fileSize)}  ${name}`;
}

function column(number: number): string {
  return String(number)
    .replace(/\B(?=(\d{3})+$)/g, ',')
    .padStart(11);
}
