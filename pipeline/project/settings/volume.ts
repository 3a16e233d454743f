import * as v from 'valibot';
import { byteCount, choice, fatType, listOf, matching, pathTable, Setting, tableOf, word } from './setting';

export const volumeFormats = ['tar', 'cpio', 'ext2', 'fat'] as const;
export type VolumeFormat = (typeof volumeFormats)[number];

export const volumeExtensions: Record<VolumeFormat, string> = { tar: 'tar', cpio: 'cpio', ext2: 'img', fat: 'img' };

/** The keys of [volume]. */
export const volume = {
  format: choice(...volumeFormats).or('tar'),
  files: pathTable,
  folders: listOf(word),
  links: tableOf(word),
  modes: tableOf(matching(/^[0-7]{3,4}$/, 'octal digits in quotes, such as "755"')),
  size: byteCount,
  label: word,
  blockSize: new Setting<1024 | 2048 | 4096 | undefined>('1024, 2048 or 4096', v.picklist([1024, 2048, 4096])),
  fatType,
};
