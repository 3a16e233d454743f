const kept = 256 * 1024;

/** The end of a guest's output, for pages that come late or read slowly. */
export class SerialTail {
  /** Of all that was written, kept or not. */
  size = 0;
  /** A character for each byte. */
  private text = '';

  append(bytes: Uint8Array): void {
    this.size += bytes.length;
    this.text += Buffer.from(bytes).toString('latin1');
    if (this.text.length > 2 * kept) this.text = this.text.slice(-kept);
  }

  /** What is left of all that came after that many bytes. */
  since(position: number): string {
    return position < this.size ? this.text.slice(position - this.size) : '';
  }
}
