import type { Dma } from '../pci/dma';

export interface Part {
  readonly address: number;
  readonly length: number;
}

const lengthOf = (parts: readonly Part[]) => parts.reduce((sum, { length }) => sum + length, 0);

/** One request: the bytes that the device may read, and those that it may write, wherever their descriptors end. */
export class Chain {
  readonly readableLength: number;
  readonly writableLength: number;
  /** How much has been read and written. */
  moved = 0;

  constructor(
    readonly head: number,
    private readonly readable: readonly Part[],
    private readonly writable: readonly Part[],
    private readonly memory: { readonly dma: Dma; readonly what: string; onRefusal(): void },
  ) {
    [this.readableLength, this.writableLength] = [lengthOf(readable), lengthOf(writable)];
  }

  /** At most `length` bytes. Nothing if a buffer cannot be reached, which stops the device. */
  read(offset: number, length: number): Uint8Array | undefined {
    const { dma, what } = this.memory;
    const bytes = new Uint8Array(Math.max(0, Math.min(length, this.readableLength - offset)));
    const isRead = this.transfer(this.readable, offset, bytes.length, (address, done, count) => {
      const piece = dma.read(address, count, what);
      if (piece) bytes.set(piece, done);
      return piece !== undefined;
    });
    return isRead ? bytes : undefined;
  }

  /** As much as fits. */
  write(offset: number, bytes: Uint8Array): boolean {
    const { dma, what } = this.memory;
    return this.transfer(this.writable, offset, bytes.length, (address, done, count) =>
      dma.write(address, bytes.subarray(done, done + count), what),
    );
  }

  private transfer(
    parts: readonly Part[],
    offset: number,
    length: number,
    move: (address: number, done: number, count: number) => boolean,
  ): boolean {
    let done = 0;
    for (const part of parts) {
      const count = Math.min(part.length - offset, length - done);
      if (count > 0 && !move(part.address + offset, done, count)) {
        this.memory.onRefusal();
        return false;
      }
      done += Math.max(0, count);
      offset = Math.max(0, offset - part.length);
    }
    this.moved += done;
    return true;
  }
}
