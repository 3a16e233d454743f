/** A growing buffer with WebAssembly's number encodings. */
export class ByteWriter {
  private buffer = new Uint8Array(1024);
  length = 0;

  get written(): Uint8Array {
    return this.buffer.subarray(0, this.length);
  }

  byte(value: number): void {
    if (this.length === this.buffer.length) this.reserve(1);
    this.buffer[this.length++] = value;
  }

  bytes(values: ArrayLike<number>): void {
    this.reserve(values.length);
    this.buffer.set(values, this.length);
    this.length += values.length;
  }

  /** Unsigned LEB128, of up to 32 bits. */
  unsigned(value: number): void {
    for (; value > 0x7f; value >>>= 7) this.byte(value | 0x80);
    this.byte(value);
  }

  /** Signed LEB128. A number has up to 32 bits. */
  signed(value: number | bigint): void {
    if (typeof value === 'bigint') {
      for (; value < -0x8000_0000n || value > 0x7fff_ffffn; value >>= 7n) this.byte(Number(value & 0x7fn) | 0x80);
      value = Number(value);
    }
    for (; value < -0x40 || value > 0x3f; value >>= 7) this.byte(value | 0x80);
    this.byte(value & 0x7f);
  }

  /** An ASCII name. */
  name(text: string): void {
    this.unsigned(text.length);
    for (let index = 0; index < text.length; index++) this.byte(text.charCodeAt(index));
  }

  vector<T>(items: readonly T[], write: (item: T, index: number) => void): void {
    this.unsigned(items.length);
    items.forEach(write);
  }

  /** Whatever `write` writes, after its length. LEB128 may be padded, so the length's place can be set aside. */
  sized(write: () => void): void {
    const start = this.length + 4;
    this.bytes([0x80, 0x80, 0x80, 0]);
    write();
    const size = this.length - start;
    for (let index = 0; index < 4; index++) this.buffer[start - 4 + index] |= (size >>> (7 * index)) & 0x7f;
  }

  private reserve(count: number): void {
    if (this.length + count <= this.buffer.length) return;
    const larger = new Uint8Array(4 * (this.length + count));
    larger.set(this.written);
    this.buffer = larger;
  }
}
