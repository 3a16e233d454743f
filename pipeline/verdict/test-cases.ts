import { stripVTControlCharacters } from 'node:util';
import { LineSplitter } from '../run/text-watch';

export interface TestCase {
  name: string;
  status: 'passed' | 'failed' | 'skipped';
  /** Why it was skipped, or what was printed around its failure. */
  details: string[];
  /** It was planned, but the run ended before it. It counts as skipped. */
  neverRan?: true;
}

/** Later cases still count, and still fail the test, but are not listed. */
const mostListed = 10_000;
const mostDetails = 20;
/** Of all the details together, so that a flood of failures cannot fill the memory. */
const mostCharacters = 2 ** 20;

const tapPlan = /^1\.\.(\d+)\b/;
const tapResult = /^(not )?ok\b\s*(\d+\b)?\s*-?\s*(.*)$/s;
const tapDirective = /(?<!\\)#\s*(?:TODO|SKIP)\S*\s*/i;
/** What test.h prints before a case of TEST_PANICS. */
const panicNotice = /^# It should panic with: ?(.*)$/;
const rustPlan = /^running (\d+) tests?$/i;
const rustResult = /(?:\[(ok|failed|test did not panic|ignored)\]|\.\.\.\s*(ok|FAILED|ignored))$/;
/** `name...`, as Rust's tests and our C header print before they run a case. */
const caseStart = /^(?:# |test )?(\S+?) ?\.\.\.(?!\.)/;
/** What a suite's own words after a case may mean. Any others say only that the suite went on. */
const ownWords = {
  passed: /^\W*(ok|pass(ed)?|success)(\W*$|\]| \()/i,
  skipped: /^\W*(skip(ped)?|ignored)(\W*$|[\]:,]| \()/i,
  failed: /^\W*fail/i,
};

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
  /** While a case runs that is to panic: the text that the panic must print, and whether it has. */
  awaitedPanic?: { readonly text: string; isHeard: boolean };
  private readonly lines = new LineSplitter();
  private readonly listed: TestCase[] = [];
  /** By indentation, which sets TAP's subtests apart. */
  private readonly tap = new Map<number, Tally>();
  private readonly rust = new Tally();
  private running?: string;
  private room = mostCharacters;
  private printed: string[] = [];
  /** A failed case takes the explanation that follows it. */
  private explained?: TestCase;
  /** Those whose own words sound like a failure, which only the end of the run can confirm. */
  private readonly doubted: TestCase[] = [];
  private hasMarkedCase = false;
  private announcesCases = false;
  /** In a suite that does not start its cases with `name...`, any line may stand for one. */
  private hasUnstartedCase = false;
  private looseLines = 0;

  receive(bytes: Uint8Array): void {
    for (const line of this.lines.split(bytes)) this.read(line);
  }

  /** The run is over. As for bootimage, the success exit code vouches for cases that end in words of their own. */
  end(hasSucceeded: boolean): void {
    const before = this.running;
    const [last] = this.lines.split(Buffer.from('\n'));
    this.read(last);
    if (!hasSucceeded) {
      for (const found of this.doubted) found.status = 'failed';
      return;
    }
    const isCutShort = this.running !== before && this.printed.length === 0 && this.hasMarkedCase;
    if (!isCutShort) this.leaveRustCase();
    if (this.hasUnstartedCase) this.rust.reported += Math.min(this.looseLines, this.rust.missing);
  }

  /** With the case that a planned run did not finish, and those that it never came to. */
  get all(): TestCase[] {
    const name = this.unfinishedCase;
    const unfinished: TestCase[] = name === undefined ? [] : [{ name, status: 'failed', details: this.printed }];
    const first = (this.shortTally?.reported ?? 0) + unfinished.length + 1;
    const last = name ?? this.listed.at(-1)?.name;
    const details = [`It never ran: the run ended ${last ? `${name ? 'in' : 'after'} ${last}` : 'before any case'}.`];
    const neverRan = Array.from(
      { length: Math.min(this.neverRan, mostListed - this.listed.length - unfinished.length) },
      (_, index): TestCase => ({ name: `case ${first + index}`, status: 'skipped', details, neverRan: true }),
    );
    return [...this.listed, ...unfinished, ...neverRan];
  }

  get anyReported(): boolean {
    return this.tallies.some(({ reported }) => reported > 0);
  }

  get hasPlan(): boolean {
    return [...this.tap.values()].some(({ planned }) => planned !== undefined);
  }

  get isInLastCase(): boolean {
    return this.running !== undefined && this.shortTally?.missing === 1;
  }

  /** What fails the test, however the machine ended. */
  get problem(): string | undefined {
    const { neverRan, shortTally: short } = this;
    const later = `${neverRan} later ${neverRan === 1 ? 'case' : 'cases'} never ran`;
    if (this.failure) return `A case failed: ${this.failure}${neverRan > 0 ? ` (${later})` : ''}`;
    const where = this.running === undefined ? '' : ` It ended in ${this.running}.`;
    const rest = where && neverRan > 0 ? ` ${later}.` : '';
    return short && `Only ${short.reported} of ${short.planned} planned cases ran.${where}${rest}`;
  }

  private get neverRan(): number {
    return (this.shortTally?.missing ?? 0) - Number(this.unfinishedCase !== undefined);
  }

  private get tallies(): Tally[] {
    return [...this.tap.values(), this.rust];
  }

  /** "Running 3 tests" is a plan only for a kernel that goes on in Rust's manner. */
  private get shortTally(): Tally | undefined {
    const speaksRust = this.rust.reported > 0 || (this.running !== undefined && this.tap.size === 0);
    return this.tallies.find((tally) => tally.missing > 0 && (tally !== this.rust || speaksRust));
  }

  /** A suite that does not say when a case starts was in its next one, unless it stopped at a failure. */
  private get unfinishedCase(): string | undefined {
    const { shortTally: short } = this;
    const isInNext = !this.announcesCases && this.listed.at(-1)?.status !== 'failed';
    return short && (this.running ?? (isInNext ? `case ${short.reported + 1}` : undefined));
  }

  private get isInRustSuite(): boolean {
    return this.rust.missing > 0 && this.tap.size === 0;
  }

  private read(coloured: string): void {
    // A UART that is being set up often sends a stray byte.
    const indented = stripVTControlCharacters(coloured).replace(/^(?:(?!\t)\p{Cc})+/u, '');
    const line = indented.trim();
    if (this.awaitedPanic && line.includes(this.awaitedPanic.text)) this.awaitedPanic.isHeard = true;
    const panic = this.running !== undefined && panicNotice.exec(line);
    if (panic) return void (this.awaitedPanic = { text: panic[1], isHeard: panic[1] === '' });
    const isOwnOk = line === 'ok' && this.isInRustSuite && this.running !== undefined;
    if (line === '' || (!isOwnOk && this.readTap(line, indented.indexOf(line)))) return;
    const rest = this.readStarts(line);
    if (this.readRust(line, rest) || rest === '') return;
    if (this.running === undefined && this.isInRustSuite) this.looseLines++;
    this.printed = [...this.printed.slice(1 - mostDetails), rest];
    if (this.explained && this.explained.details.length < 2 * mostDetails) this.explain(this.explained, [rest]);
  }

  /** Notes the case that a line starts, and returns the rest. A suite that ends no line starts several in one. */
  private readStarts(line: string): string {
    let started = caseStart.exec(line);
    if (!started) return line.replace(/^#( |$)/, '');
    for (let rest = line; ;) {
      const name = started[1];
      rest = rest.slice(started[0].length).trim();
      if (this.isNextCase(name)) this.leaveRustCase();
      else if (this.isInRustSuite && this.running !== undefined) return line;
      [this.running, this.printed, this.explained] = [name, [], undefined];
      this.announcesCases = true;
      const next = this.isInRustSuite ? /(?<![\w:])(\w+(?:::\w+)+) ?\.\.\.(?!\.)/.exec(rest) : null;
      if (!next) return rest;
      this.printed = [rest.slice(0, next.index).trim()].filter(Boolean);
      [rest, started] = [rest.slice(next.index), next];
    }
  }

  /** A case may print "Loading..." too. Where the names are paths, the next one is a path. */
  private isNextCase(name: string): boolean {
    const { running = '' } = this;
    return name !== running && this.rust.missing > 1 && (name.includes('::') || !running.includes('::'));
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

  private readRust(line: string, words: string): boolean {
    const plan = rustPlan.exec(line);
    if (plan) {
      // What was marked `[ok]` before it, or started, was the kernel's set-up.
      if (this.rust.planned === undefined)
        [this.running, this.hasUnstartedCase, this.hasMarkedCase] = [undefined, false, false];
      this.rust.plan(Number(plan[1]) + (this.rust.planned === undefined ? this.rust.reported : 0));
      return true;
    }
    const result = rustResult.exec(line);
    if (!result) {
      const status = (['passed', 'skipped'] as const).find((meaning) => ownWords[meaning].test(words));
      if (!status || this.running === undefined || !this.isInRustSuite) return false;
      this.hasMarkedCase = true;
      this.record(this.rust, line, { name: this.running, status, details: [] });
      return true;
    }
    const word = result[1] ?? result[2];
    const before = line.slice(0, result.index).trim();
    const name = this.running ?? (before.replace(/\s*\.{3}$/, '') || 'case');
    const status = word === 'ok' ? 'passed' : word === 'ignored' ? 'skipped' : 'failed';
    const details = word === 'test did not panic' ? ['It did not panic.'] : [];
    this.hasMarkedCase = true;
    this.hasUnstartedCase ||= this.running === undefined;
    this.record(this.rust, before ? line : `${name}... ${line}`, { name, status, details });
    return true;
  }

  /** The suite has gone on, though it did not mark the running case in any way that we know. */
  private leaveRustCase(): void {
    if (this.running === undefined || !this.isInRustSuite) return;
    const found: TestCase = { name: this.running, status: 'passed', details: [] };
    if (this.printed.some((words) => ownWords.failed.test(words)) && this.listed.length < mostListed) {
      this.explain(found, this.printed);
      this.doubted.push(found);
    }
    this.record(this.rust, '', found);
  }

  private explain({ details }: TestCase, lines: string[]): void {
    this.room -= lines.join('').length;
    if (this.room >= 0) details.push(...lines);
  }

  private record(tally: Tally, line: string, found: TestCase): void {
    tally.reported++;
    this.awaitedPanic = undefined;
    const isFailure = found.status === 'failed';
    if (isFailure) {
      this.failure ??= line;
      this.explain(found, this.printed);
    }
    if (this.listed.length < mostListed) this.listed.push(found);
    [this.running, this.printed, this.explained] = [undefined, [], isFailure ? found : undefined];
  }
}
