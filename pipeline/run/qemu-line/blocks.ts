import { OsdevError } from '../../../messages/osdev-error';
import type { DiskFormat } from '../../host/disk-image';
import type { Options } from './options';
import type { Properties } from './properties';

/** What a drive holds. */
export interface Block {
  /** Nothing for a drive that is empty. */
  readonly path?: string;
  /** The path is a folder, of which a FAT disk is made. */
  readonly isFolder?: boolean;
  readonly format?: DiskFormat;
  readonly isReadOnly?: boolean;
  readonly keepsWrites: boolean;
  readonly serial?: string;
}

/** They are about the host's files. */
const HARMLESS =
  'cache cache.direct cache.no-flush aio discard detect-zeroes werror rerror copy-on-read locking file.locking auto-read-only'.split(
    ' ',
  );
const FORMATS = ['raw', 'qcow2'] as const;

/** Of `-drive`, or of an option such as `-hda`. */
export function blockOf(options: Options, list: Properties): Block {
  list.ignore(...HARMLESS);
  const file = list.text('file', 'file.filename');
  const [, folderOptions, folder] = /^fat:((?:rw:|floppy:|12:|16:|32:)*)([^]+)/.exec(file ?? '') ?? [];
  if (folderOptions?.includes('floppy:')) throw new OsdevError('A folder can be a hard disk, but no floppy.');
  if (!folder && /^[a-z]{2,}(\+[a-z]+)?:/.test(file ?? ''))
    throw new OsdevError('A disk is a file, or with fat: a folder.');
  const format = list.choice('format', FORMATS) ?? list.choice('driver', FORMATS);
  const isReadOnly = list.isOn('readonly', 'read-only');
  const isSnapshot = list.isOn('snapshot') ?? options.mentions('snapshot');
  return {
    path: file ? options.pathOf(folder ?? file) : undefined,
    isFolder: folder !== undefined,
    format,
    isReadOnly,
    keepsWrites: !isSnapshot && !isReadOnly && (folderOptions?.includes('rw:') ?? true),
    serial: list.text('serial'),
  };
}

/** The nodes of `-blockdev`, by their names: a file, or a format over one. */
export function readBlockDevices(options: Options): Map<string, Block> {
  const nodes = new Map<string, Block>();
  options.readLists('blockdev', 'driver', (list) => {
    list.ignore(...HARMLESS);
    list.choice('file.driver', ['file']);
    const driver = list.choice('driver', ['file', ...FORMATS]);
    const [name, below] = [list.text('filename', 'file.filename'), list.text('file')];
    const path = name ? options.pathOf(name) : nodes.get(below ?? '')?.path;
    if (!path) throw new OsdevError('It needs a filename, or as its file an earlier node.');
    const isReadOnly = list.isOn('read-only');
    nodes.set(list.required('node-name'), {
      path,
      format: driver === 'qcow2' ? driver : 'raw',
      isReadOnly,
      keepsWrites: !isReadOnly,
    });
  });
  return nodes;
}
