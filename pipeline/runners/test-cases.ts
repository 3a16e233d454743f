import { stripVTControlCharacters } from 'node:util';

/** Counts the cases that a test reports on serial, as TAP or as Rust's `name... [ok]` lines. */
export class TestCases {
  private reported = 0;
  private planned = 0;
  private failure?: string;
  private hasPlan = false;

  read(coloured: string): void {
    const line = stripVTControlCharacters(coloured).trim();
    const plan = /^1\.\.(\d+)\b/.exec(line);
    if (plan) [this.planned, this.hasPlan] = [Number(plan[1]), true];
    const isExcused = /^not ok\b.*#\s*(TODO|SKIP)/i.test(line);
    if (!isExcused && /^not ok\b|^Bail out!|\[failed\]$|\[test did not panic\]$|\.\.\.\s*FAILED$/.test(line)) {
      this.failure ??= line;
    } else if (isExcused || /^ok( \d+\b|$)|\[ok\]$|\.\.\.\s*ok$/.test(line) || (this.hasPlan && /^ok\b/.test(line))) {
      this.reported++;
    }
  }

  get anyReported(): boolean {
    return this.reported > 0;
  }

  /** What fails the test, however the machine ended. */
  get problem(): string | undefined {
    if (this.failure) return `A case failed: ${this.failure}`;
    return this.reported < this.planned ? `Only ${this.reported} of ${this.planned} planned cases ran.` : undefined;
  }
}
