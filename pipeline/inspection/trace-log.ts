import { appendFileSync, closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { explainFileError } from '../file-errors';

const maxLines = 1_000_000;
const linesInBatch = 1000;
const flushMilliseconds = 100;

/** A trace's lines, with repeats folded. A file grows in place, so that it can be followed as the machine runs. */
export class TraceLog {
  private readonly descriptor: number | undefined;
  private readonly timer = setInterval(() => this.flush(), flushMilliseconds).unref();
  private readonly batch: string[] = [];
  private count = 0;
  private last = { event: '', time: '', repeats: 0 };

  constructor(
    private readonly file: string | undefined,
    private readonly onLines: (lines: string) => void,
  ) {
    this.descriptor = this.onFile((path) => {
      mkdirSync(dirname(path), { recursive: true });
      return openSync(path, 'w');
    });
  }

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
    if (this.descriptor !== undefined) closeSync(this.descriptor);
  }

  private endRepeats(): void {
    const { event, time, repeats } = this.last;
    if (repeats > 0) this.add(`${time} ${repeats === 1 ? event : `the same, ${repeats} more times`}`);
  }

  private add(line: string): void {
    if (++this.count <= maxLines) this.batch.push(line);
    else if (this.count === maxLines + 1) this.batch.push(`The trace stops at ${maxLines} lines. Narrow --trace.`);
    if (this.file === undefined || this.batch.length >= linesInBatch) this.flush();
  }

  private flush(): void {
    const { descriptor } = this;
    const text = this.batch.splice(0).join('\n');
    if (!text) return;
    if (descriptor === undefined) this.onLines(text);
    else this.onFile(() => appendFileSync(descriptor, `${text}\n`));
  }

  private onFile<T>(work: (path: string) => T): T | undefined {
    if (this.file === undefined) return undefined;
    try {
      return work(this.file);
    } catch (error) {
      throw explainFileError(error, 'write', this.file);
    }
  }
}
