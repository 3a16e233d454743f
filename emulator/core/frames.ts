import type { Tell } from './bus-events';
import { FRAME_TABLE, FRAMES, MIB, PAGE_FLAGS, PAGE_SHIFT, PAGE_SIZE } from './layout';
import { Unsupported } from './unsupported';

export const enum PageFlag {
  /** A guest page has it, or a device has written to it. Any other page holds zeros. */
  Taken = 1 << 0,
  /** Some of its bytes have been translated. */
  Code = 1 << 1,
  /** Some of its code is patched again and again. */
  Rewritten = 1 << 2,
  /** It may have changed since the last snapshot was taken or restored. */
  Changed = 1 << 3,
}

/** Leads from pages of the guest's RAM to pages of the host's memory, which they get when they are first touched. */
export class Frames {
  /** The host address of each guest page, or 0. */
  private readonly hostPages: Uint32Array;
  /** For each host page, also those of devices. */
  private readonly flags: Uint8Array;
  /** No page above it is free. */
  private highestFree: number;

  /** At most `backed` bytes can be touched. */
  constructor(
    buffer: ArrayBuffer,
    ramEnd: number,
    private readonly backed: number,
    private readonly tell: Tell = {},
  ) {
    this.hostPages = new Uint32Array(buffer, FRAME_TABLE, ramEnd / PAGE_SIZE);
    this.flags = new Uint8Array(buffer, PAGE_FLAGS, (FRAMES + backed) / PAGE_SIZE);
    this.highestFree = FRAMES + backed - PAGE_SIZE;
  }

  /** The host address of each page that has `PageFlag.Changed`. */
  get changed(): number[] {
    const { buffer, byteOffset, length } = this.flags;
    const fours = new Int32Array(buffer, byteOffset, Math.ceil(length / 4));
    const pages: number[] = [];
    for (let four = 0; four < fours.length; four++) {
      if (!(fours[four] & (PageFlag.Changed * 0x0101_0101))) continue;
      for (let page = 4 * four; page < 4 * four + 4; page++)
        if (this.flags[page] & PageFlag.Changed) pages.push(page * PAGE_SIZE);
    }
    return pages;
  }

  noteChange(host: number, length = 1): void {
    for (let page = host >>> PAGE_SHIFT; page <= (host + length - 1) >>> PAGE_SHIFT; page++)
      this.flags[page] |= PageFlag.Taken | PageFlag.Changed;
  }

  /** The page holds what a snapshot has, which is nothing unless it `isTaken`. */
  noteRestored(host: number, isTaken: boolean): void {
    this.set(host, PageFlag.Changed, false);
    this.set(host, PageFlag.Taken, isTaken);
    if (!isTaken) this.highestFree = Math.max(this.highestFree, host);
  }

  /** For an address in RAM. */
  hostAddress(address: number): number {
    const frame = Math.floor(address / PAGE_SIZE);
    return (this.hostPages[frame] || this.give(frame)) + (address & (PAGE_SIZE - 1));
  }

  /** For an address in RAM. */
  isTouched(address: number): boolean {
    return this.hostPages[Math.floor(address / PAGE_SIZE)] !== 0;
  }

  has(host: number, flag: PageFlag): boolean {
    return (this.flags[host >>> PAGE_SHIFT] & flag) !== 0;
  }

  set(host: number, flag: PageFlag, isSet: boolean): void {
    const page = host >>> PAGE_SHIFT;
    this.flags[page] = isSet ? this.flags[page] | flag : this.flags[page] & ~flag;
  }

  /** Neighbours stay neighbours where they can, which the host's prefetcher and `Memory.followsLink` gain from. */
  private give(frame: number): number {
    const home = FRAMES + ((frame * PAGE_SIZE) % this.backed);
    const host = this.has(home, PageFlag.Taken) ? this.anyFree() : home;
    this.noteChange(host);
    this.noteChange(FRAME_TABLE + frame * this.hostPages.BYTES_PER_ELEMENT);
    this.tell.firstTouch?.(frame * PAGE_SIZE, host);
    return (this.hostPages[frame] = host);
  }

  private anyFree(): number {
    while (this.has(this.highestFree, PageFlag.Taken)) this.highestFree -= PAGE_SIZE;
    if (this.highestFree >= FRAMES) return this.highestFree;
    throw new Unsupported(
      `The guest has touched more than ${this.backed / MIB} MiB of its RAM, which is all that the embedded emulator ` +
        'can hold. Have it touch only the pages that it uses, give it less memory, or use --emulator qemu.',
    );
  }
}
