/** Time stamps and tags such as `[cpu 0]`, and the stars or dashes of a banner. */
const LEAD = String.raw`^[\W_]{0,80}(?:(?<=\[)[^\]]{0,40}\][\W_]{0,8}){0,3}`;
const PANIC = new RegExp(
  String.raw`${LEAD}(?:(?:kernel[ _]?|k)?panic(?:ked)?|fatal(?: error)?)\s*(?:$|[:!\]*=(]|-+ |(?:at|in|on) )` +
    String.raw`|${LEAD}k?assert(?:ion)?\b.*\bfail(?:ed|ure)\b|\bassertion (?:\S+ )?failed\b|\bpanicked at `,
  'i',
);
const ERROR = new RegExp(String.raw`${LEAD}error\s*[:\]]`, 'i');
const FAILED = /\bFAILED\b/;
/** As in a sum of test results, or a display of the logger's levels. */
const ZERO = /\b(?:0|no|none)\s+\w*\s*(?:fail|error)|(?:failed|error|panic)\W+(?:0|none|off|disabled)$/i;
const SHOWN = /\b(?:test(?:ing)?|example|demo|sample|expected|message|this is)\b/i;
/** What follows a panic's first lines: registers, a backtrace, and that the system has stopped. */
const DUMP = /[\da-f]{4}|:\d|trace|stack|regist|halt|stop|reboot|^\W*$/i;

const MOST_LINES = 60;
/** Rust's message has a line of its own. */
const FREE_LINES = 2;
// eslint-disable-next-line no-control-regex
const COLOURS = /\x1b\[[\d;?]*[a-z]/gi;

/**
 * The line, as it was sent, in which a kernel says that it has given up. Only its last words count: a kernel that goes on
 * to print other things has recovered. If it `hasHalted` for good, a last line that tells of an error is enough.
 */
export function dyingLine(text: string, hasHalted: boolean, own: readonly string[] = []): string | undefined {
  const sent = text
    .split(/[\r\n]/)
    .filter((line) => plainLine(line))
    .slice(-MOST_LINES);
  const lines = sent.map(plainLine);
  const lastProse = lines.findLastIndex((line) => !DUMP.test(line));
  const isPanic = (line: string, index: number) =>
    index >= lastProse - FREE_LINES && PANIC.test(line) && !ZERO.test(line) && !isDenied(lines.slice(index + 1));
  const isError = (line: string, index: number) =>
    hasHalted &&
    index === lines.length - 1 &&
    !ZERO.test(line) &&
    (FAILED.test(line) || (ERROR.test(line) && !SHOWN.test(line)));
  const found = lines.findIndex(
    (line, index) => own.some((words) => line.includes(words)) || isPanic(line, index) || isError(line, index),
  );
  return found < 0 ? undefined : sent[found];
}

export function plainLine(line: string): string {
  return line.replace(COLOURS, '').trim();
}

function isDenied(later: readonly string[]): boolean {
  return later.some((line) =>
    /\b(?:ok|passed|recovered|caught|done|success\w*|resum\w+|continu\w+)\b|[$#>]$/i.test(line),
  );
}
