import { stripVTControlCharacters } from 'node:util';

export interface TestCase {
  name: string;
  status: 'passed' | 'failed' | 'skipped';
  /** Why it was skipped, or what was printed around its failure. */
  details: string[];
}

/** Later cases still count, and still fail the test, but are not listed. */
const mostListed = 10_000;
const mostDetails = 20;
/** Of all the details together, so that a flood of failures cannot fill the memory. */
const mostCharacters = 2 ** 20;

const tapPlan = /^1\.\.(\d+)\b/;
const tapResult = /^(not )?ok\b\s*(\d+\b)?\s*-?\s*(.*)$/;
const tapDirective = /(?<!\\)#\s*(?:TODO|SKIP)\S*\s*/i;
const rustPlan = /^running (\d+) tests?$/i;
const rustResult = /(?:\[(ok|failed|test did not panic|ignored)\]|\.\.\.\s*(ok|FAILED|ignored))$/;
/** `name...`, as Rust's tests and our C header print before they run a case. */
const caseStart = /^(?:# |test )?(\S+?) ?\.\.\.(?!\.)/;

/** One way of reporting, with its own plan: a kernel's `[ok]` while it boots must not make up for a missing TAP line. */
class Tally {
  planned?: number;
  reported = 0;

  get missing(): number {
    return Math.max(0, (this.planned ?? 0) - this.reported);
  }

  /** A plan may come before its cases or after them, and a second one starts another list. */
  plan(count: number): void {
    this.planned = (this.planned ?? 0) + count;
  }
}

/** Reads the cases that a test reports on serial, as TAP or as Rust's `name... [ok]` lines. */
export class TestCases {
  /** The first line that says so. */
  failure?: string;
  private readonly listed: TestCase[] = [];
  /** By indentation, which sets TAP's subtests apart. */
  private readonly tap = new Map<number, Tally>();
  private readonly rust = new Tally();
  private running?: string;
  private room = mostCharacters;
  private printed: string[] = [];
  /** A failed case takes the explanation that follows it. */
  private explained?: TestCase;

  read(coloured: string): void {
    const indented = stripVTControlCharacters(coloured).replace(/^\r+/, '').trimEnd();
    const line = indented.trimStart();
    if (line === '' || this.readTap(line, indented.length - line.length) || this.readRust(line)) return;
    const started = caseStart.exec(line);
    if (started) [this.running, this.printed, this.explained] = [started[1], [], undefined];
    const rest = started ? line.slice(started[0].length).trim() : line.replace(/^#( |$)/, '');
    if (rest === '') return;
    this.printed = [...this.printed.slice(1 - mostDetails), rest];
    if (this.explained && this.explained.details.length < 2 * mostDetails) this.explain(this.explained, [rest]);
  }

  /** With the case that a planned run did not finish. */
  get all(): TestCase[] {
    const name = this.unfinishedCase;
    return name === undefined ? this.listed : [...this.listed, { name, status: 'failed', details: this.printed }];
  }

  get anyReported(): boolean {
    return this.tallies.some(({ reported }) => reported > 0);
  }

  get hasPlan(): boolean {
    return [...this.tap.values()].some(({ planned }) => planned !== undefined);
  }

  get isInLastCase(): boolean {
    return this.unfinishedCase !== undefined && this.shortTally?.missing === 1;
  }

  /** What fails the test, however the machine ended. */
  get problem(): string | undefined {
    if (this.failure) return `A case failed: ${this.failure}`;
    const short = this.shortTally;
    const where = this.running === undefined ? '' : ` It ended in ${this.running}.`;
    return short && `Only ${short.reported} of ${short.planned} planned cases ran.${where}`;
  }

  private get tallies(): Tally[] {
    return [...this.tap.values(), this.rust];
  }

  /** "Running 3 tests" is a plan only for a kernel that goes on in Rust's manner. */
  private get shortTally(): Tally | undefined {
    const speaksRust = this.rust.reported > 0 || (this.running !== undefined && this.tap.size === 0);
    return this.tallies.find((tally) => tally.missing > 0 && (tally !== this.rust || speaksRust));
  }

  private get unfinishedCase(): string | undefined {
    return this.shortTally && this.running;
  }

  private readTap(line: string, depth: number): boolean {
    const tally = this.tap.get(depth) ?? new Tally();
    const plan = tapPlan.exec(line);
    const [result, not, number, text = ''] = tapResult.exec(line) ?? [];
    if (line.startsWith('Bail out!')) {
      this.failure ??= line;
      return true;
    }
    // "ok then" is a case only after a plan.
    if (!plan && !(result && (not || number || line === 'ok' || this.hasPlan))) return false;
    this.tap.set(depth, tally);
    if (plan) {
      tally.plan(Number(plan[1]));
      this.printed = [];
      return true;
    }
    const [name, reason] = text.split(tapDirective);
    const status = reason !== undefined ? 'skipped' : not ? 'failed' : 'passed';
    this.record(tally, line, {
      name: name.trim() || `case ${tally.reported + 1}`,
      status,
      details: reason ? [reason] : [],
    });
    return true;
  }

  private readRust(line: string): boolean {
    const plan = rustPlan.exec(line);
    // What was marked `[ok]` before it was the kernel's set-up.
    if (plan) this.rust.plan(Number(plan[1]) + (this.rust.planned === undefined ? this.rust.reported : 0));
    const result = rustResult.exec(line);
    if (!result) return plan !== null;
    const word = result[1] ?? result[2];
    const before = line.slice(0, result.index).trim();
    const name = caseStart.exec(line)?.[1] ?? this.running ?? (before.replace(/\s*\.{3}$/, '') || 'case');
    const status = word === 'ok' ? 'passed' : word === 'ignored' ? 'skipped' : 'failed';
    const details = word === 'test did not panic' ? ['It did not panic.'] : [];
    this.record(this.rust, before ? line : `${name}... ${line}`, { name, status, details });
    return true;
  }

  private explain({ details }: TestCase, lines: string[]): void {
    this.room -= lines.join('').length;
    if (this.room >= 0) details.push(...lines);
  }

  private record(tally: Tally, line: string, found: TestCase): void {
    tally.reported++;
    const isFailure = found.status === 'failed';
    if (isFailure) {
      this.failure ??= line;
      this.explain(found, this.printed);
    }
    if (this.listed.length < mostListed) this.listed.push(found);
    [this.running, this.printed, this.explained] = [undefined, [], isFailure ? found : undefined];
  }
}
