import { concat, utf8Bytes, utf8Text } from '../bytes';
import { ascii, struct, u8 } from '../struct';
import { both32 } from './structures';

// The System Use Sharing Protocol and the Rock Ridge Interchange Protocol, versions 1.10.

const entryHeader = struct({ signature: ascii(2), length: u8, version: u8 });
export const continuation = struct({ block: both32, offset: both32, length: both32 });
export const continuationEntrySize = entryHeader.size + continuation.size;
const posixAttributes = struct({ mode: both32, links: both32, user: both32, group: both32 });

const nameContinues = 0x01;
const maxNamePart = 250;
const Mode = { Folder: 0o040755, File: 0o100644 } as const;

export interface SystemUseEntry {
  signature: string;
  data: Uint8Array;
}

function encodeEntry(signature: string, ...parts: Uint8Array[]): Uint8Array {
  const data = concat(parts);
  return concat([entryHeader.encode({ signature, length: entryHeader.size + data.length, version: 1 }), data]);
}

/** Opens the root's "." record, and says that the volume has system use entries. */
export const sharingIndicator = encodeEntry('SP', Uint8Array.of(0xbe, 0xef, 0));

/** Names the extension that the entries belong to. */
export function extensionReference(): Uint8Array {
  const texts = ['RRIP_1991A', 'ROCK RIDGE INTERCHANGE PROTOCOL', 'IEEE P1282'];
  return encodeEntry('ER', Uint8Array.of(...texts.map((text) => text.length), 1), utf8Bytes(texts.join('')));
}

/** One link, which for a folder tells `find` that its subfolders are not counted. */
export function attributesEntry(isFolder: boolean): Uint8Array {
  return encodeEntry('PX', posixAttributes.encode({ mode: isFolder ? Mode.Folder : Mode.File, links: 1 }));
}

export function nameEntries(name: string): Uint8Array[] {
  const bytes = utf8Bytes(name);
  const entries: Uint8Array[] = [];
  for (let start = 0; start < bytes.length; start += maxNamePart) {
    const flags = start + maxNamePart < bytes.length ? nameContinues : 0;
    entries.push(encodeEntry('NM', Uint8Array.of(flags), bytes.subarray(start, start + maxNamePart)));
  }
  return entries;
}

export function continuationEntry(block: number, offset: number, length: number): Uint8Array {
  return encodeEntry('CE', continuation.encode({ block, offset, length }));
}

/** The entries of one system use area or continuation area. */
export function readEntries(area: Uint8Array): SystemUseEntry[] {
  const entries: SystemUseEntry[] = [];
  for (let at = 0; at + entryHeader.size <= area.length;) {
    const { signature, length } = entryHeader.read(area, at);
    if (length < entryHeader.size || signature === 'ST') break;
    entries.push({ signature, data: area.subarray(at + entryHeader.size, at + length) });
    at += length;
  }
  return entries;
}

/** Empty if the entries hold no name. */
export function nameIn(entries: SystemUseEntry[]): string {
  const parts = entries.filter(({ signature }) => signature === 'NM').map(({ data }) => data.subarray(1));
  return utf8Text(concat(parts));
}
