import type { Routine } from '../core/gate';
import { Status } from '../core/status';
import { Complaint, demandNumber, quoted, withoutComment } from './command-line';
import { holds } from './condition';
import { isDots } from './files';
import { textOf } from './mappings';
import type { Shell } from './shell';
import { hasWildcard } from '../core/wildcards';

interface Loop {
  letter: string;
  /** The lines of its `for` and `endfor`. */
  start: number;
  end: number;
  values: Iterator<string>;
  value?: string;
}

/** A running .nsh file (UEFI Shell 2.2, chapter 4). */
export class ShellScript {
  private readonly lines: string[];
  private readonly keywords: string[];
  private readonly name: string;
  private loops: Loop[] = [];
  /** The line that runs. */
  private at = 0;

  constructor(
    private readonly shell: Shell,
    text: string,
    private readonly parameters: string[],
  ) {
    [this.name] = parameters;
    this.lines = text.split('\n').map(withoutComment);
    this.keywords = this.lines.map((line) => line.replace(/^@/, '').split(/\s/, 1)[0].toLowerCase());
  }

  /** The commands that only a script has. They leave `lasterror` alone. */
  readonly commands = new Map(
    Object.entries<(words: string[]) => Routine | undefined>({
      if: (words) => this.branch(words),
      else: () => void (this.at = this.partner('if', 'endif')),
      endif: () => undefined,
      for: (words) => this.beginLoop(words),
      endfor: () => void this.repeat(),
      goto: ([label = '']) => void this.jump(label),
      shift: () => void this.parameters.shift(),
    }),
  );

  *run(): Routine {
    const { shell } = this;
    for (; this.at < this.lines.length && !shell.exit; this.at++) {
      const line = this.lines[this.at];
      if (!line || line.startsWith(':')) continue;
      if (shell.echoes && !line.startsWith('@')) shell.streams.print(shell.prompt + line);
      if (yield* shell.runLine(line.replace(/^@/, ''))) continue;
      shell.streams.print(`The script stopped at line ${this.at + 1}.`, 'error');
      return;
    }
  }

  get position(): string {
    return `line ${this.at + 1} of ${this.name}`;
  }

  /** The value of `%1` or `%a`. */
  parameter(letter: string): string | undefined {
    if (!/\d/.test(letter)) return this.loops.findLast((loop) => loop.letter === letter)?.value;
    const value = this.parameters.at(Number(letter));
    return value === undefined ? '' : quoted(value);
  }

  private *branch(words: string[]): Routine {
    if (words.at(-1)?.toLowerCase() !== 'then') throw new Complaint("The line must end with 'then'.");
    if (!(yield* holds(this.shell, words.slice(0, -1)))) this.at = this.partner('if', 'endif', 'else');
  }

  private *beginLoop([variable = '', kind = '', ...rest]: string[]): Routine {
    if (!/^%[a-z]$/i.test(variable) || !/^(in|run)$/i.test(kind)) {
      throw new Complaint("Write 'for %a in words' or 'for %a run (first last step)'.");
    }
    const values = kind.toLowerCase() === 'in' ? (yield* this.expand(rest)).values() : count(rest.join(' '));
    const end = this.partner('for', 'endfor');
    this.loops.push({ letter: variable[1], start: this.at, end, values });
    this.at = end;
    this.repeat();
  }

  private *expand(words: string[]): Routine<string[]> {
    const values: string[] = [];
    for (const word of words) {
      const found = hasWildcard(word) ? yield* this.shell.find(word) : [];
      values.push(...(found.length > 0 ? found.filter((it) => !isDots(it)).map(({ place }) => textOf(place)) : [word]));
    }
    return values.map(quoted);
  }

  private repeat(): void {
    const loop = this.loops.at(-1);
    if (loop?.end !== this.at) throw new Complaint("It has no 'for'.");
    const { done, value } = loop.values.next();
    if (done) this.loops.pop();
    else [loop.value, this.at] = [value, loop.start];
  }

  private jump(label: string): void {
    const lines = this.keywords.flatMap((keyword, index) => (keyword === `:${label.toLowerCase()}` ? index : []));
    if (lines.length === 0) throw new Complaint(`There is no label '${label}'.`, Status.NotFound);
    this.at = lines.find((line) => line > this.at) ?? lines[0];
    this.loops = this.loops.filter(({ start, end }) => start < this.at && this.at < end);
  }

  /** The line that closes the current block, or that parts it. */
  private partner(opening: string, closing: string, middle?: string): number {
    for (let line = this.at + 1, depth = 0; line < this.lines.length; line++) {
      const keyword = this.keywords[line];
      if (depth === 0 && (keyword === closing || keyword === middle)) return line;
      depth += Number(keyword === opening) - Number(keyword === closing);
    }
    throw new Complaint(`'${closing}' is missing.`);
  }
}

function count(range: string): Iterator<string> {
  const words = range.replace(/[()]/g, ' ').trim().split(/\s+/);
  const [first, last] = [demandNumber(words[0]), demandNumber(words[1])];
  const step = words.length > 2 ? demandNumber(words[2]) : first <= last ? 1n : -1n;
  if (step === 0n) throw new Complaint('The step is 0.');
  return (function* () {
    for (let value = first; step > 0 ? value <= last : value >= last; value += step) yield String(value);
  })();
}
