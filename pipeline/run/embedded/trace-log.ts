const maxLines = 1_000_000;
const linesInBatch = 1000;
const flushMilliseconds = 100;

/** A trace's lines, with repeats folded. */
export class TraceLog {
  private readonly timer = setInterval(() => this.flush(), flushMilliseconds).unref();
  private readonly batch: string[] = [];
  private count = 0;
  private last = { event: '', time: '', repeats: 0 };

  /** Lines that go among other output must not be held back for a batch. */
  constructor(
    private readonly onLines: (lines: string) => void,
    private readonly isBatched: boolean,
  ) {}

  write(time: string, event: string): void {
    if (event === this.last.event) {
      this.last = { event, time, repeats: this.last.repeats + 1 };
      return;
    }
    this.endRepeats();
    this.last = { event, time, repeats: 0 };
    this.add(`${time} ${event}`);
  }

  close(): void {
    clearInterval(this.timer);
    this.endRepeats();
    this.flush();
  }

  private endRepeats(): void {
    const { event, time, repeats } = this.last;
    if (repeats > 0) this.add(`${time} ${repeats === 1 ? event : `the same, ${repeats} more times`}`);
  }

  private add(line: string): void {
    if (++this.count <= maxLines) this.batch.push(line);
    else if (this.count === maxLines + 1) this.batch.push(`The trace stops at ${maxLines} lines. Narrow --trace.`);
    if (!this.isBatched || this.batch.length >= linesInBatch) this.flush();
  }

  private flush(): void {
    const text = this.batch.splice(0).join('\n');
    if (text) this.onLines(text);
  }
}
