/** Looks for a text in a stream that arrives in pieces of any size. */
export class TextWatch {
  private readonly wanted: Buffer;
  private carried = Buffer.alloc(0);

  constructor(text: string) {
    this.wanted = Buffer.from(text);
  }

  /** If the text ends within `bytes`, how many of them lead up to its end. */
  find(bytes: Uint8Array): number | undefined {
    const window = Buffer.concat([this.carried, bytes]);
    const start = window.indexOf(this.wanted);
    const end = start < 0 ? undefined : start + this.wanted.length - this.carried.length;
    this.carried = window.subarray(Math.max(0, window.length - this.wanted.length + 1));
    return end;
  }
}
