import { type ByteSource, checkRange } from '../../../formats/byte-source';
import { type FloppyFormat, formatHolding } from '../../../formats/floppy';
import { alignUp } from '../../../formats/struct';
import { OsdevError } from '../../../messages/osdev-error';
import type { Direction } from '../../core/bus-events';
import { MIB } from '../../core/layout';
import type { Stateful } from '../../core/state';
import { Unsupported } from '../../core/unsupported';
import type { Bus } from './bays';
import { type Chunks, noChunks, piecesOf, readThrough, takeChunk } from './chunks';

export interface DiskOptions {
  readonly kind: 'disk' | 'cdrom' | 'floppy';
  /** One of no bytes leaves a CD or floppy drive empty. */
  readonly image: ByteSource;
  /** By default that of the board's own controller. A floppy needs none. */
  readonly bus?: Bus;
  /** Counts the bays of that bus over all controllers, in their order: IDE 1 is the primary slave. */
  readonly index?: number;
  readonly isReadOnly?: boolean;
  /** By default its place among the machine's disks, from 1. */
  readonly serial?: string;
  /** The BIOS, which boots from the first disk, tries this one if none before it boots. */
  readonly isFallback?: boolean;
  /** Makes the disk as large as this floppy, with zeros after the image. A floppy's follows from its size by default. */
  readonly format?: FloppyFormat;
  /** Receives the guest's writes, which `image` must then show. Without it they go to an overlay and are forgotten. */
  readonly persist?: (offset: number, bytes: Uint8Array) => void;
}

/** Makes a disk unreliable. Without one, its write cache loses nothing and no command fails. */
export interface DiskFaults {
  willWrite(disk: Disk, offset: number, bytes: Uint8Array, isCached: boolean): void;
  flush(disk: Disk): void;
  fails(disk: Disk, direction: Direction, offset: number): boolean;
}

const MAX_OVERLAY_MIB = 1024;
/** Less than an overlay holds, since a replay writes the same chunks to one. */
export const MAX_OVERWRITTEN_MIB = 256;

/** A hard disk, a CD or a floppy: the back end that the controllers and the firmware read and write. */
export class Disk implements ByteSource, Stateful {
  readonly kind: DiskOptions['kind'];
  readonly blockSize: number;
  /** A whole number of blocks. */
  readonly size: number;
  readonly isReadOnly: boolean;
  readonly serial: string;
  readonly format: FloppyFormat | undefined;
  state = { overlay: noChunks() };
  onAccess: (() => void) | undefined;
  faults: DiskFaults | undefined;
  /** What kept writes have replaced, until that is too much. It goes with the file, which no restored state changes. */
  private overwritten: Chunks | undefined = noChunks();

  constructor(
    readonly options: DiskOptions,
    place = 0,
  ) {
    this.isReadOnly = options.kind === 'cdrom' || options.isReadOnly === true;
    this.serial = options.serial ?? String(place + 1);
    this.kind = options.kind;
    this.blockSize = options.kind === 'cdrom' ? 2048 : 512;
    this.format = options.format ?? (options.kind === 'floppy' ? formatHolding(options.image.size) : undefined);
    if (options.kind === 'floppy' && !this.format)
      throw new OsdevError('A floppy holds at most 2880 KiB. Put the larger image on another bus.');
    this.size = this.format?.size ?? alignUp(options.image.size, this.blockSize);
  }

  lasting(): object {
    return this.state;
  }

  get blockCount(): number {
    return this.size / this.blockSize;
  }

  get hasMedium(): boolean {
    return this.options.image.size > 0;
  }

  /** Whether its state holds all that the guest has written. */
  get isSaveable(): boolean {
    return this.overwritten?.count === 0;
  }

  read(offset: number, length: number): Uint8Array {
    checkRange(this, offset, length);
    this.onAccess?.();
    return readThrough(this.state.overlay, this.options.image, offset, length);
  }

  /** A controller asks once for each command, and then reports a medium error. */
  fails(direction: Direction, offset: number): boolean {
    return this.faults?.fails(this, direction, offset) ?? false;
  }

  /** The writes so far will outlast a power cut. */
  flush(): void {
    this.faults?.flush(this);
  }

  /** A write that `isCached` is safe only after a flush. It is for the controller to refuse one to a disk that is read-only. */
  write(offset: number, bytes: Uint8Array, isCached = false): void {
    checkRange(this, offset, bytes.length);
    this.onAccess?.();
    this.faults?.willWrite(this, offset, bytes, isCached);
    const { image, persist } = this.options;
    if (persist) {
      this.remember(offset, bytes.length);
      return persist(offset, bytes);
    }
    for (const { index, within, done, count } of piecesOf(offset, bytes.length)) {
      const chunk = takeChunk(this.state.overlay, image, index, MAX_OVERLAY_MIB * MIB);
      if (!chunk) throw changedTooMuch(MAX_OVERLAY_MIB, 'an overlay holds');
      chunk.set(bytes.subarray(done, done + count), within);
    }
  }

  /**
   * The options of a disk for a replay: it has the bytes that this one had at power-on, even if this one is written
   * meanwhile, and never writes to the file. Nothing once too much of the file has been overwritten.
   */
  asAtPowerOn(): DiskOptions | undefined {
    const { persist, ...options } = this.options;
    if (!persist) return options;
    const { image } = options;
    const read = (offset: number, length: number) => {
      checkRange(image, offset, length);
      if (!this.overwritten) throw changedTooMuch(MAX_OVERWRITTEN_MIB, 'a replay can undo');
      return readThrough(this.overwritten, image, offset, length);
    };
    return this.overwritten && { ...options, image: { size: image.size, read } };
  }

  private remember(offset: number, length: number): void {
    for (const { index } of piecesOf(offset, length)) {
      if (this.overwritten && !takeChunk(this.overwritten, this.options.image, index, MAX_OVERWRITTEN_MIB * MIB))
        this.overwritten = undefined;
    }
  }
}

function changedTooMuch(limit: number, that: string): Unsupported {
  return new Unsupported(`The guest has changed more than the ${limit} MiB of a disk that ${that}.`);
}
