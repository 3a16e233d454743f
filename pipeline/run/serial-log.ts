export const serialLogLimit = 16 * 2 ** 20;

/** What the guest wrote. Of a flood it keeps the start and the end, and says between them how much is missing. */
export class SerialLog {
  private readonly head: Buffer[] = [];
  private tail: Buffer[] = [];
  private tailSize = 0;
  private readonly half: number;
  /** Every byte written, kept or not. */
  size = 0;

  constructor(limit = serialLogLimit) {
    this.half = limit / 2;
  }

  append(bytes: Uint8Array): void {
    const copy = Buffer.from(bytes);
    const forHead = Math.max(0, Math.min(copy.length, this.half - this.size));
    this.size += copy.length;
    if (forHead > 0) this.head.push(copy.subarray(0, forHead));
    if (forHead === copy.length) return;
    this.tail.push(copy.subarray(forHead));
    this.tailSize += copy.length - forHead;
    if (this.tailSize > 2 * this.half) this.trimTail();
  }

  bytes(): Buffer {
    this.trimTail();
    const missing = this.size - 2 * this.half;
    const gap = missing > 0 ? [Buffer.from(`\n[osdev left out ${missing} bytes here]\n`)] : [];
    return Buffer.concat([...this.head, ...gap, ...this.tail]);
  }

  private trimTail(): void {
    this.tail = [Buffer.concat(this.tail).subarray(-this.half)];
    this.tailSize = this.tail[0].length;
  }
}
