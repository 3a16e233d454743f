import { Status } from '../core/status';

// The syntax of a line (UEFI Shell 2.2, section 3.4). A caret takes the meaning from the character after it.

export interface Redirection {
  stream: 'in' | 'out' | 'error';
  /** A file, or a variable's name. */
  target: string;
  appends: boolean;
  encoding: 'ucs2' | 'ascii' | 'variable';
}

/** One stage of a pipeline. */
export interface Stage {
  /** As it was typed, less its redirections. */
  text: string;
  words: string[];
  redirections: Redirection[];
}

/** A mistake that the shell names before it goes on. A command that meets one returns `status`. */
export class Complaint {
  constructor(
    readonly message: string,
    readonly status = Status.InvalidParameter,
  ) {}
}

const WORD = /(?:\^[^]?|"(?:\^[^]|[^"^])*"|[^\s"^<>|])+/y;
const OPERATOR = /\|(?:a(?=\s))?|(?:[12]?>>?|<)(?:[av](?=\s))?/y;
const MAX_LINE_LENGTH = 32 * 1024;

export function withoutComment(line: string): string {
  return line.replace(/\^[^]|#[^]*/g, (found) => (found.startsWith('^') ? found : '')).trim();
}

/** Fills in `%name%`, and a script's `%1` and `%a`. A variable that is not set is empty. */
export function substitute(
  line: string,
  variable: (name: string) => string | undefined,
  parameter: (letter: string) => string | undefined,
): string {
  let result = '';
  for (let at = 0; at < line.length && result.length <= MAX_LINE_LENGTH;) {
    const name = line[at] === '%' ? /^%([^\s%"^]+)%/.exec(line.slice(at))?.[1] : undefined;
    const value = name && variable(name);
    const short = line[at] === '%' && value === undefined ? parameter(line.charAt(at + 1)) : undefined;
    const plain = line.slice(at, at + (line[at] === '^' ? 2 : 1));
    result += short ?? (name ? (value ?? '') : plain === '^%' ? '%' : plain);
    at += short !== undefined ? 2 : name ? name.length + 2 : plain.length;
  }
  if (result.length > MAX_LINE_LENGTH) throw new Complaint(`The line has more than ${MAX_LINE_LENGTH} characters.`);
  return result;
}

export function parsePipeline(line: string): Stage[] {
  const commands: Stage[] = [{ text: '', words: [], redirections: [] }];
  let pending: string | undefined;
  for (const { token, space, isOperator } of tokensOf(line)) {
    const command = commands[commands.length - 1];
    if (pending && isOperator) break;
    if (pending) {
      command.redirections.push(redirection(pending, unquote(token)));
      pending = undefined;
    } else if (token.startsWith('|')) commands.push({ text: '', words: [], redirections: [] });
    else if (isOperator) pending = token;
    else {
      command.text += (command.text && space) + token.replaceAll('^#', '#');
      command.words.push(unquote(token));
    }
  }
  if (pending) throw new Complaint(`A name is missing after ${pending}.`);
  if (commands.some(({ words }) => words.length === 0)) throw new Complaint('A command is missing.');
  return commands;
}

export function quoted(word: string): string {
  return /^[^\s"^<>|#]+$/.test(word) ? word : `"${word.replace(/["^]/g, '^$&')}"`;
}

function* tokensOf(line: string) {
  for (let at = 0; ;) {
    const start = at;
    while (/\s/.test(line.charAt(at))) at++;
    if (at === line.length) return;
    OPERATOR.lastIndex = WORD.lastIndex = at;
    const operator = OPERATOR.exec(line)?.[0];
    const token = operator ?? WORD.exec(line)?.[0];
    if (!token) throw new Complaint('A quotation mark is not closed.');
    yield { token, space: line.slice(start, at), isOperator: operator !== undefined };
    at += token.length;
  }
}

function unquote(token: string): string {
  return token.replace(/\^([^]?)|"/g, '$1');
}

function redirection(operator: string, target: string): Redirection {
  return {
    stream: operator.startsWith('<') ? 'in' : operator.startsWith('2') ? 'error' : 'out',
    target,
    appends: operator.includes('>>'),
    encoding: operator.endsWith('a') ? 'ascii' : operator.endsWith('v') ? 'variable' : 'ucs2',
  };
}

/** Decimal, or hexadecimal after 0x. */
export function numberIn(word: string): bigint | undefined {
  if (!/^-?(\d+|0x[\da-f]+)$/i.test(word)) return undefined;
  return word.startsWith('-') ? -BigInt(word.slice(1)) : BigInt(word);
}

export function demandNumber(word = ''): bigint {
  const number = numberIn(word);
  if (number === undefined) throw new Complaint(`'${word}' is not a number.`);
  return number;
}
