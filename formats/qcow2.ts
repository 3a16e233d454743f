import { OsdevError } from '../messages/osdev-error';
import { type ByteSource, checkRange } from './byte-source';
import { latin1Text, utf8Text } from './bytes';
import { alignUp, ascii, type Field, raw, struct, u32be, type ValueOf } from './struct';

/** Reads QEMU's copy-on-write images, versions 2 and 3. The names are those of its docs/interop/qcow2.txt. */

/** Only damaged data exceeds 2^53, and stays out of range. */
const size64be: Field<number> = {
  size: 8,
  get: (bytes, offset) => u32be.get(bytes, offset) * 2 ** 32 + u32be.get(bytes, offset + 4),
  set(bytes, offset, value) {
    u32be.set(bytes, offset, Math.floor(value / 2 ** 32));
    u32be.set(bytes, offset + 4, value % 2 ** 32);
  },
};

// prettier-ignore
const Header = struct({
  magic: ascii(4), version: u32be, backingFileOffset: size64be, backingFileSize: u32be, clusterBits: u32be,
  size: size64be, cryptMethod: u32be, l1Size: u32be, l1TableOffset: size64be, refcountsAndSnapshots: raw(24),
});
const HeaderOfVersion3 = struct({ incompatibleFeatures: size64be, otherFeatures: raw(20), headerLength: u32be });
const Extension = struct({ type: u32be, length: u32be });
const Entry = struct({ high: u32be, low: u32be });

const MAGIC = 'QFI\xfb';
const [END_OF_EXTENSIONS, BACKING_FORMAT] = [0, 0xe279_2aca];
const [MIN_CLUSTER_BITS, MAX_CLUSTER_BITS, MAX_NAME, SECTOR] = [9, 21, 1023, 512];
/** In an entry's high half, and in its low one. */
const [COMPRESSED, READS_AS_ZEROS] = [1 << 30, 1];
/** By their bits. The first says only that the reference counts are stale, which a reader does not use. */
const INCOMPATIBLE = [
  undefined,
  'is marked as corrupt',
  'keeps its data in another file',
  'is compressed with zstd',
  'has subclusters',
];
const CONVERT = 'Convert it with `qemu-img convert -O raw`.';

export interface Qcow2Tools {
  /** Of a raw deflate stream, after which other bytes may follow. Throws if it is damaged or gives more than `limit`. */
  inflate(bytes: Uint8Array, limit: number): Uint8Array;
  openBacking(name: string, format: string | undefined): ByteSource;
}

export function isQcow2(file: ByteSource): boolean {
  return file.size >= MAGIC.length && latin1Text(file.read(0, MAGIC.length)) === MAGIC;
}

/** The disk that an image holds. Its tables are read as they are needed. */
export class Qcow2Disk implements ByteSource {
  readonly size: number;
  private readonly header: ValueOf<typeof Header>;
  private readonly clusterSize: number;
  private readonly backing: ByteSource | undefined;
  /** The last one, since a cluster is often read a sector at a time. */
  private inflated: { offset: number; bytes: Uint8Array } | undefined;

  constructor(
    private readonly file: ByteSource,
    private readonly tools: Qcow2Tools,
  ) {
    if (!isQcow2(file)) throw new OsdevError('It is not a qcow2 image.');
    const header = (this.header = Header.read(this.stored(0, Header.size, 'its header')));
    const { version, clusterBits, size, l1Size, backingFileOffset, backingFileSize } = header;
    if (version !== 2 && version !== 3)
      throw new OsdevError(`It is of qcow version ${version}, not 2 or 3. ${CONVERT}`);
    if (header.cryptMethod !== 0) throw new OsdevError(`The qcow2 image is encrypted. ${CONVERT}`);
    if (clusterBits < MIN_CLUSTER_BITS || clusterBits > MAX_CLUSTER_BITS)
      throw damaged('its cluster size is impossible');
    this.size = size;
    this.clusterSize = 2 ** clusterBits;
    const extensions = version === 2 ? Header.size : this.checkVersion3();
    if (!Number.isSafeInteger(size) || size > l1Size * this.entriesInTable * this.clusterSize)
      throw damaged('its L1 table is too small for the disk');
    this.checkStored(header.l1TableOffset, l1Size * Entry.size, 'its L1 table');
    if (backingFileOffset === 0 || backingFileSize === 0) return;
    if (backingFileSize > MAX_NAME) throw damaged("its backing file's name is too long");
    const name = utf8Text(this.stored(backingFileOffset, backingFileSize, "its backing file's name"));
    this.backing = tools.openBacking(name, this.backingFormat(extensions));
  }

  read(offset: number, length: number): Uint8Array {
    checkRange(this, offset, length);
    const bytes = new Uint8Array(length);
    for (let done = 0, count; done < length; done += count) {
      count = Math.min(length - done, this.clusterSize - ((offset + done) % this.clusterSize));
      bytes.set(this.readInCluster(offset + done, count) ?? [], done);
    }
    return bytes;
  }

  private get entriesInTable(): number {
    return this.clusterSize / Entry.size;
  }

  /** Returns where the extensions begin. */
  private checkVersion3(): number {
    const fields = HeaderOfVersion3.read(this.stored(Header.size, HeaderOfVersion3.size, 'its header'));
    const { incompatibleFeatures: features } = fields;
    const obstacle =
      features >= 2 ** INCOMPATIBLE.length
        ? 'uses a feature that osdev does not know'
        : INCOMPATIBLE.find((words, bit) => words && features & (1 << bit));
    if (obstacle) throw new OsdevError(`The qcow2 image ${obstacle}. ${CONVERT}`);
    return fields.headerLength;
  }

  private backingFormat(first: number): string | undefined {
    const end = Math.min(this.clusterSize, this.header.backingFileOffset);
    for (let at = first; at + Extension.size <= end;) {
      const { type, length } = Extension.read(this.stored(at, Extension.size, 'a header extension'));
      at += Extension.size;
      if (type === END_OF_EXTENSIONS) break;
      if (at + length > end) throw damaged('a header extension is too long');
      if (type === BACKING_FORMAT) return utf8Text(this.stored(at, length, 'a header extension'));
      at += alignUp(length, 8);
    }
    return undefined;
  }

  /** What is missing at the end is zeros. */
  private readInCluster(offset: number, length: number): Uint8Array | undefined {
    const { backing, clusterSize, entriesInTable } = this;
    const [cluster, within] = [Math.floor(offset / clusterSize), offset % clusterSize];
    const table = this.clusterOf(this.entry(this.header.l1TableOffset, Math.floor(cluster / entriesInTable)));
    const entry = table ? this.entry(table, cluster % entriesInTable) : { high: 0, low: 0 };
    if (entry.high & COMPRESSED) return this.inflate(entry).subarray(within, within + length);
    if (entry.low & READS_AS_ZEROS) return undefined;
    const place = this.clusterOf(entry);
    if (place) return this.stored(place + within, length, 'a cluster');
    return backing && offset < backing.size ? backing.read(offset, Math.min(length, backing.size - offset)) : undefined;
  }

  private entry(table: number, index: number) {
    return Entry.read(this.stored(table + index * Entry.size, Entry.size, 'a table'));
  }

  /** Bits 9 to 55. */
  private clusterOf({ high, low }: ValueOf<typeof Entry>): number {
    const place = (high & 0xff_ffff) * 2 ** 32 + low - (low % SECTOR);
    if (place % this.clusterSize) throw damaged('a table names a place where no cluster starts');
    return place;
  }

  private inflate({ high, low }: ValueOf<typeof Entry>): Uint8Array {
    // Below the two flags lies the number of further sectors, and below that the offset.
    const offsetEnd = 2 ** (30 - (this.header.clusterBits - 8));
    const offset = (high % offsetEnd) * 2 ** 32 + low;
    if (this.inflated?.offset === offset) return this.inflated.bytes;
    const length = SECTOR * (1 + Math.floor((high % COMPRESSED) / offsetEnd)) - (offset % SECTOR);
    const packed = this.stored(offset, Math.max(1, Math.min(length, this.file.size - offset)), 'a compressed cluster');
    let bytes;
    try {
      bytes = this.tools.inflate(packed, this.clusterSize);
    } catch (cause) {
      throw damaged('a compressed cluster cannot be unpacked', cause);
    }
    if (bytes.length < this.clusterSize) throw damaged('a compressed cluster is too short');
    this.inflated = { offset, bytes };
    return bytes;
  }

  private stored(offset: number, length: number, what: string): Uint8Array {
    this.checkStored(offset, length, what);
    return this.file.read(offset, length);
  }

  private checkStored(offset: number, length: number, what: string): void {
    if (offset + length > this.file.size) throw damaged(`${what} lies beyond the end of the file`);
  }
}

function damaged(how: string, cause?: unknown): OsdevError {
  return new OsdevError(`The qcow2 image is damaged: ${how}. Copy it again, or run \`qemu-img check\`.`, { cause });
}
