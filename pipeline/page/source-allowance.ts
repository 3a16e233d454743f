const LONGEST_LINE = 240;
/** What a line takes in a page besides its text. */
const OVERHEAD = 10;

/** How much source text one part of a page may still hold. */
export class SourceAllowance {
  private room = 800_000;

  get isSpent(): boolean {
    return this.room < 0;
  }

  /** A line as the page has it, if there is room. */
  take(line: string): string | undefined {
    const text = line.slice(0, LONGEST_LINE).trimEnd();
    this.room -= text.length + OVERHEAD;
    return this.isSpent ? undefined : text;
  }
}
