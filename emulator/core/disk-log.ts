import type { ByteSource } from '../../formats/byte-source';
import type { Place } from './finding';

/** Blocks of a drive, and the linear address of their copy. */
export type Extent = Record<'block' | 'count' | 'buffer', number>;

export interface Medium {
  readonly source: ByteSource;
  readonly blockSize: number;
}

/** A read by INT 13h. */
export interface DiskRead extends Extent {
  readonly drive: number;
  /** Nothing if there is no such drive. */
  readonly medium: Medium | undefined;
  /** 0 for success. */
  readonly status: number;
  readonly at: Place;
  readonly position: number;
}

export interface BootCode {
  readonly drive: number;
  readonly medium: Medium | undefined;
  readonly address: number;
  readonly code: Uint8Array;
}

const MOST_READS = 256;

/** What the BIOS has loaded, for the checkers. */
export class DiskLog {
  /** `reads` are the first ones, and the latest. */
  constructor(
    readonly boot: BootCode,
    readonly reads: DiskRead[] = [],
  ) {}

  copy(): DiskLog {
    return new DiskLog(this.boot, [...this.reads]);
  }

  add(read: DiskRead): void {
    if (this.reads.push(read) > MOST_READS) this.reads.splice(MOST_READS / 2, 1);
  }
}
