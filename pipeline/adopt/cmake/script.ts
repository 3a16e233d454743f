// As much of CMake's language as it takes to follow a project's variables (cmake-language(7)).
import { hasUnknown, unknown } from '../make/unknown';

export interface Command {
  /** In lower case. */
  name: string;
  /** As written, with their quotes. */
  args: string[];
}

export type Variables = Map<string, string>;

const TOKEN = /#\[(=*)\[[^]*?\]\1\]|#.*|\[(=*)\[[^]*?\]\2\]|[()]|(?:"(?:\\[^]|[^"\\])*"|\\.|[^\s()"#\\])+/g;

export function commandsIn(text: string): Command[] {
  const commands: Command[] = [];
  let depth = 0;
  for (const [token] of text.matchAll(TOKEN)) {
    if (token.startsWith('#')) continue;
    if (token === '(' || token === ')') depth = Math.max(0, depth + (token === '(' ? 1 : -1));
    else if (depth === 0) commands.push({ name: token.toLowerCase(), args: [] });
    else commands.at(-1)?.args.push(token);
  }
  return commands;
}

/** Variables that are made of each other double at each step. */
const longestValue = 2 ** 16;

/** The arguments that a command gets. One without quotes may be a list. */
export function expand(args: string[], variables: Variables): string[] {
  return args.flatMap((arg) => {
    const isQuoted = /^".*"$/s.test(arg);
    let text = (isQuoted ? arg.slice(1, -1) : arg).replace(/\\\r?\n/g, '').replace(/\\(["() #])/g, '$1');
    // The innermost comes first.
    for (let round = 0; round < 4; round++) {
      text = text
        .replace(/\$(ENV|CACHE)?\{([^${}]*)\}/g, (_, kind: string | undefined, name: string) =>
          kind === 'ENV' ? unknown(name) : (variables.get(name) ?? unknown(name)),
        )
        .slice(0, longestValue);
    }
    return isQuoted ? text : text.split(';').filter(Boolean);
  });
}

/** Whether the condition of an `if` holds. What only CMake can tell is taken to. */
export function holds(words: string[], variables: Variables): boolean {
  for (const operator of ['OR', 'AND']) {
    const at = words.indexOf(operator);
    if (at < 0) continue;
    const [left, right] = [words.slice(0, at), words.slice(at + 1)].map((side) => holds(side, variables));
    return operator === 'OR' ? left || right : left && right;
  }
  const [first = '', second, third] = words;
  const valueOf = (word: string) => variables.get(word) ?? word;
  if (first === 'NOT') return !holds(words.slice(1), variables);
  if (first === 'DEFINED') return variables.has(second);
  if (words.some((word) => hasUnknown(valueOf(word)))) return true;
  if (second === 'STREQUAL') return valueOf(first) === valueOf(third);
  if (words.length > 1) return true;
  const isSet = variables.has(first) || /^(ON|YES|TRUE|Y|\d+|UNIX)$|_FOUND$/i.test(first);
  return isSet && !/^(|0|OFF|NO|FALSE|N|.*NOTFOUND)$/i.test(valueOf(first));
}

/** The parts of the block that begins at `start`, each with the command that opens it, and where the block ends. */
export function blockAt(commands: Command[], start: number) {
  const { name } = commands[start];
  const parts = [{ head: commands[start], body: [] as Command[] }];
  let [end, depth] = [start + 1, 0];
  for (; end < commands.length; end++) {
    const command = commands[end];
    if (command.name === name) depth++;
    if (command.name === `end${name}` && --depth < 0) break;
    if (depth === 0 && name === 'if' && /^else(if)?$/.test(command.name)) parts.push({ head: command, body: [] });
    else parts[parts.length - 1].body.push(command);
  }
  return { parts, end };
}
