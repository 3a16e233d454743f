import type { Tell } from './bus-events';
import { FRAME_TABLE, FRAMES, MIB, PAGE_FLAGS, PAGE_SHIFT, PAGE_SIZE } from './layout';
import { Unsupported } from './unsupported';

export const enum PageFlag {
  /** A guest page has it. */
  Taken = 1 << 0,
  /** Some of its bytes have been translated. */
  Code = 1 << 1,
  /** Some of its code is patched again and again. */
  Rewritten = 1 << 2,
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

  /** For an address in RAM. */
  hostAddress(address: number): number {
    const frame = Math.floor(address / PAGE_SIZE);
    return (this.hostPages[frame] || this.give(frame)) + (address & (PAGE_SIZE - 1));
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
    this.set(host, PageFlag.Taken, true);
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
