import { concat, utf16Bytes } from '../bytes';
import type { ValueOf } from '../struct';
import { Attribute, directoryEntry, lastLongEntry, longNameEntry } from './structures';

const maxLongName = 255;
const unitsPerLongEntry = 13;
const validShortName = /^[A-Z0-9$%'\-_@~`!(){}^#&]{1,8}(\.[A-Z0-9$%'\-_@~`!(){}^#&]{1,3})?$/;
const notInShortNames = /[^A-Z0-9$%'\-_@~`!(){}^#&]/gu;

/** Why FAT cannot hold a name, if it cannot. */
export function nameProblem(name: string): string | undefined {
  const forbidden = /[^ -~\x80-\uffff]|["*/:<>?\\|]/.exec(name)?.[0];
  if (forbidden) return `a name cannot contain ${JSON.stringify(forbidden)}`;
  if (name.length > maxLongName) return `a name has at most ${maxLongName} characters`;
  if (/[. ]$/.test(name)) return 'a name cannot end in a dot or a space';
  return undefined;
}

/** FAT compares names in upper case, a character at a time: "ß" is not "SS". */
export function foldCase(name: string): string {
  if (name.toUpperCase().length === name.length) return name.toUpperCase();
  return name.replace(/[^]/g, (unit) => (unit.toUpperCase().length === 1 ? unit.toUpperCase() : unit));
}

/** Hands out the 8.3 names of one folder. */
export class ShortNames {
  private readonly taken: Set<string>;
  private readonly lastTails = new Map<string, number>();

  /** An alias must differ from every name in the folder, long or short, so all are given here. */
  constructor(names: string[]) {
    this.taken = new Set(names.map(foldCase));
  }

  /** Such as "README.TXT" or "LONGNA~1.TXT". */
  assign(name: string): string {
    const folded = foldCase(name);
    if (validShortName.test(folded)) return folded;
    const trimmed = folded.replaceAll(' ', '').replace(/^\.+/, '');
    const dot = trimmed.includes('.') ? trimmed.lastIndexOf('.') : trimmed.length;
    const clean = (text: string) => text.replaceAll('.', '').replace(notInShortNames, '_');
    const base = clean(trimmed.slice(0, dot)).slice(0, 6);
    const extension = clean(trimmed.slice(dot)).slice(0, 3);
    const key = `${base}.${extension}`;
    for (let tail = (this.lastTails.get(key) ?? 0) + 1; ; tail++) {
      const alias = `${base.slice(0, 7 - `${tail}`.length)}~${tail}${extension && '.'}${extension}`;
      if (this.taken.has(alias)) continue;
      this.taken.add(alias);
      this.lastTails.set(key, tail);
      return alias;
    }
  }
}

/** How many directory entries a name takes. */
export function entryCount(name: string): number {
  return validShortName.test(name) ? 1 : 1 + Math.ceil(name.length / unitsPerLongEntry);
}

/** A file's directory entries: those of its long name, if it needs one, and then the short one with `fields`. */
export function encodeEntries(
  name: string,
  shortName: string,
  fields: Partial<ValueOf<typeof directoryEntry>>,
): Uint8Array {
  const [base, extension = ''] = shortName.split('.');
  const short = directoryEntry.encode({ name: base.padEnd(8) + extension, ...fields });
  const count = entryCount(name) - 1;
  const units = utf16Bytes(`${name}\0`.padEnd(count * unitsPerLongEntry, '\uffff'));
  const long = Array.from({ length: count }, (_, index) => {
    const part = units.subarray(index * unitsPerLongEntry * 2);
    return longNameEntry.encode({
      order: (index + 1) | (index === count - 1 ? lastLongEntry : 0),
      attributes: Attribute.LongName,
      checksum: shortNameChecksum(short),
      name1: part,
      name2: part.subarray(10),
      name3: part.subarray(22),
    });
  });
  return concat([...long.reverse(), short]);
}

/** Ties long-name entries to the short entry, whose first 11 bytes it covers. */
export function shortNameChecksum(entry: Uint8Array): number {
  return entry.subarray(0, 11).reduce((sum, byte) => (((sum & 1) << 7) + (sum >> 1) + byte) & 0xff, 0);
}
