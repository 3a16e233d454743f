import { Unsupported } from '../../core/unsupported';
import { type ByteSource, checkRange } from '../../../formats/byte-source';
import type { FloppyFormat } from '../../../formats/floppy';
import { alignUp } from '../../../formats/struct';
import { MIB } from '../../core/layout';

export interface DriveOptions {
  /** A floppy has no controller, and is reached through the BIOS alone. */
  readonly kind: 'disk' | 'cdrom' | 'floppy';
  readonly image: ByteSource;
  /** Makes the drive as large as this floppy, with zeros after the image. */
  readonly format?: FloppyFormat;
  /** Receives the guest's writes, which `image` must then show. Without it they go to an overlay and are forgotten. */
  readonly persist?: (offset: number, bytes: Uint8Array) => void;
}

const CHUNK = 0x1_0000;
const MAX_OVERLAY_MIB = 1024;

/** A disk or a CD, as both the firmware and the controllers see it. */
export class Drive implements ByteSource {
  readonly kind: DriveOptions['kind'];
  readonly blockSize: number;
  /** A whole number of blocks. */
  readonly size: number;
  private readonly overlay = new Map<number, Uint8Array>();

  constructor(readonly options: DriveOptions) {
    this.kind = options.kind;
    this.blockSize = options.kind === 'cdrom' ? 2048 : 512;
    this.size = options.format?.size ?? alignUp(options.image.size, this.blockSize);
  }

  get blockCount(): number {
    return this.size / this.blockSize;
  }

  read(offset: number, length: number): Uint8Array {
    checkRange(this, offset, length);
    const { image } = this.options;
    if (this.overlay.size === 0 && offset + length <= image.size) return image.read(offset, length);
    const bytes = new Uint8Array(length);
    if (offset < image.size) bytes.set(image.read(offset, Math.min(length, image.size - offset)));
    for (const { chunk, within, done, count } of pieces(offset, length)) {
      const written = this.overlay.get(chunk);
      if (written) bytes.set(written.subarray(within, within + count), done);
    }
    return bytes;
  }

  write(offset: number, bytes: Uint8Array): void {
    checkRange(this, offset, bytes.length);
    if (this.options.persist) return this.options.persist(offset, bytes);
    for (const { chunk, within, done, count } of pieces(offset, bytes.length)) {
      this.chunkToWrite(chunk).set(bytes.subarray(done, done + count), within);
    }
  }

  private chunkToWrite(start: number): Uint8Array {
    let chunk = this.overlay.get(start);
    if (chunk) return chunk;
    if (this.overlay.size * CHUNK >= MAX_OVERLAY_MIB * MIB) {
      throw new Unsupported(
        `The guest has changed more than the ${MAX_OVERLAY_MIB} MiB of a disk that an overlay holds.`,
      );
    }
    chunk = Uint8Array.from(this.read(start, Math.min(CHUNK, this.size - start)));
    this.overlay.set(start, chunk);
    return chunk;
  }
}

function* pieces(offset: number, length: number) {
  for (let done = 0, count; done < length; done += count) {
    const within = (offset + done) % CHUNK;
    count = Math.min(CHUNK - within, length - done);
    yield { chunk: offset + done - within, within, done, count };
  }
}
