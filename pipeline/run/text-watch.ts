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

const keptOfEachEnd = 1000;

/** Puts such a stream together into lines, which a lone CR ends too. Of an endless line it keeps both ends. */
export class LineSplitter {
  private unfinished = Buffer.alloc(0);

  /** The lines that end within `bytes`. */
  split(bytes: Uint8Array): string[] {
    const text = Buffer.concat([this.unfinished, bytes]);
    const end = Math.max(text.lastIndexOf('\n'), text.lastIndexOf('\r'));
    const rest = text.subarray(end + 1);
    this.unfinished =
      rest.length > 2 * keptOfEachEnd
        ? Buffer.concat([rest.subarray(0, keptOfEachEnd), rest.subarray(-keptOfEachEnd)])
        : rest;
    return end < 0
      ? []
      : text
          .toString('utf8', 0, end)
          .split(/[\r\n]/)
          .map((line) => line.trimEnd());
  }
}

/** The bytes, cut after each line break. */
export function cutAtLineBreaks(bytes: Uint8Array): Uint8Array[] {
  const pieces: Uint8Array[] = [];
  for (let start = 0, end; start < bytes.length; start = end) {
    end = bytes.indexOf(0x0a, start) + 1 || bytes.length;
    pieces.push(bytes.subarray(start, end));
  }
  return pieces;
}
