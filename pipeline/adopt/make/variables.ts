import { patsubst, TEXT_FUNCTIONS, wordsOf } from './text-functions';
import { hasUnknown, sourceOfUnknown, unknown } from './unknown';

interface Variable {
  text: string;
  /** It was expanded when it was set. */
  isSimple: boolean;
  origin: 'default' | 'file';
}

const DEFAULTS = { MAKE: 'make', CC: 'cc', CXX: 'g++', LD: 'ld', CURDIR: '.', PWD: '.' };
const ASSIGNMENT =
  /^(?:(?:override|export|private)\s+)*((?:[^\s:=#$]|\$[({][^\s=]*[)}])+?)\s*(:{0,3}=|[?+!]=)[ \t]*([^]*)$/;

/** They end the expansion of a variable that holds itself, or that doubles another many times over. */
const MAX_DEPTH = 64;
const MAX_LENGTH = 1 << 18;
const MAX_REFERENCES = 50_000;

/** A Makefile's variables, and the expansion of text by them (the GNU make manual, chapters 6 and 8). */
export class Variables {
  private readonly own = new Map<string, Variable>();
  private readonly work: { references: number; open: string[] };

  /** `evaluate` reads the text of `$(eval …)`. */
  constructor(
    private readonly evaluate: (text: string) => void,
    private readonly outer?: Variables,
  ) {
    this.work = outer?.work ?? { references: 0, open: [] };
    if (!outer) this.setAll(DEFAULTS, 'default');
  }

  static isAssignment(line: string): boolean {
    return ASSIGNMENT.test(line);
  }

  /** A scope in which these have values of their own. */
  with(values: Record<string, string>): Variables {
    const inner = new Variables(this.evaluate, this);
    inner.setAll(values, 'file');
    return inner;
  }

  isDefined(name: string): boolean {
    return Boolean(this.find(name)?.text);
  }

  assign(line: string): void {
    const [, written = '', operator, text] = ASSIGNMENT.exec(line) ?? [];
    const name = this.expand(written);
    const before = this.find(name);
    if (operator === '?=' && before) return;
    const start = operator === '+=' ? before : undefined;
    const isSimple = start?.isSimple ?? operator.startsWith(':');
    const added = operator === '!=' ? unknown('shell') : isSimple ? this.expand(text) : text;
    this.own.set(name, { text: start?.text ? `${start.text} ${added}` : added, isSimple, origin: 'file' });
  }

  expand(text: string): string {
    let result = '';
    for (let at = 0; at < text.length;) {
      const dollar = text.indexOf('$', at);
      if (dollar < 0) return result + text.slice(at);
      const next = text.charAt(dollar + 1);
      const isBracketed = next === '(' || next === '{';
      const end = isBracketed ? closingOf(text, dollar + 1) : dollar + 1;
      result +=
        text.slice(at, dollar) + (next === '$' ? next : this.refer(isBracketed ? text.slice(dollar + 2, end) : next));
      if (result.length > MAX_LENGTH) return unknown('length');
      at = end + 1;
    }
    return result;
  }

  private setAll(values: Record<string, string>, origin: Variable['origin']): void {
    for (const [name, text] of Object.entries(values)) this.own.set(name, { text, isSimple: true, origin });
  }

  private find(name: string): Variable | undefined {
    return this.own.get(name) ?? this.outer?.find(name);
  }

  /** What stands between the brackets. */
  private refer(inside: string): string {
    const { work } = this;
    if (work.open.length === 0) work.references = 0;
    if (work.open.length > MAX_DEPTH || work.open.includes(inside) || work.references++ > MAX_REFERENCES)
      return unknown(inside);
    work.open.push(inside);
    const [, name, args] = /^([a-z-]+)\s+([^]*)/.exec(inside) ?? [];
    const value = name ? this.apply(name, argumentsOf(args)) : this.substitute(this.expand(inside));
    work.open.pop();
    return value;
  }

  /** `NAME`, or `NAME:FROM=TO`. */
  private substitute(reference: string): string {
    const [, name, from, to] = /^([^:]*):([^=]*)=(.*)$/.exec(reference) ?? [];
    if (!name) return this.valueOf(reference);
    const stem = from.includes('%') ? '' : '%';
    return patsubst(stem + from, stem + to, this.valueOf(name));
  }

  private valueOf(name: string): string {
    if (hasUnknown(name)) return unknown(name);
    const { text = '', isSimple } = this.find(name) ?? {};
    const value = isSimple ? text : this.expand(text);
    return sourceOfUnknown(value) === undefined || !/^\w\w/.test(name) ? value : unknown(name);
  }

  private apply(name: string, [first, ...rest]: string[]): string {
    const ofText = TEXT_FUNCTIONS.get(name);
    if (ofText) {
      const args = [first, ...rest].map((text) => this.expand(text));
      const last = Math.max(0, ofText.length - 1);
      return args.length > last ? ofText(...args.slice(0, last), args.slice(last).join(',')) : unknown(name);
    }
    if (name === 'shell') return first.trim() === 'pwd' ? DEFAULTS.CURDIR : unknown(name);
    const subject = this.expand(first.trim());
    if (name === 'eval') return (this.evaluate([subject, ...rest.map((text) => this.expand(text))].join(',')), '');
    if (hasUnknown(subject)) return unknown(name);
    switch (name) {
      case 'if':
        return this.expand(subject ? (rest[0] ?? '') : rest.slice(1).join(','));
      case 'or':
        return subject || rest.length === 0 ? subject : this.apply(name, rest);
      case 'and':
        return !subject || rest.length === 0 ? subject : this.apply(name, rest);
      case 'origin':
        return this.find(subject)?.origin ?? 'undefined';
      case 'call':
        return this.with(Object.fromEntries(rest.map((text, index) => [index + 1, this.expand(text)]))).valueOf(
          subject,
        );
      case 'foreach':
        return wordsOf(this.expand(rest[0] ?? ''))
          .map((word) => this.with({ [subject]: word }).expand(rest.slice(1).join(',')))
          .join(' ');
      default:
        return unknown(name);
    }
  }
}

/** Only brackets of the same kind nest. One that is never closed ends with the text. */
function closingOf(text: string, opening: number): number {
  const [open, close] = text[opening] === '(' ? '()' : '{}';
  for (let at = opening, depth = 0; at < text.length; at++) {
    depth += Number(text[at] === open) - Number(text[at] === close);
    if (depth === 0) return at;
  }
  return text.length;
}

/** Splits where the separator stands outside brackets. */
export function argumentsOf(text: string, separator = ','): string[] {
  const parts: string[] = [];
  let start = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] === '(' || text[at] === '{') at = closingOf(text, at);
    else if (text[at] === separator) {
      parts.push(text.slice(start, at));
      start = at + 1;
    }
  }
  return [...parts, text.slice(start)];
}
