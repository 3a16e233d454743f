import { unknown } from './unknown';

const QUOTED = String.raw`'[^']*'|"(?:\\.|[^"\\])*"|\\.`;
const SUBSTITUTION = String.raw`\`[^\`]*\`|\$\([^)]*\)+|\$\{[^}]*\}|\$[\w@*]+`.replaceAll('\\`', '`');
const WORD = String.raw`(?:${QUOTED}|${SUBSTITUTION}|[^\s;&|()<>])+`;
const TOKEN = new RegExp(String.raw`(#.*|(?:\d|&)?[<>]+&?\s*${WORD})|([;&|()]+)|${WORD}`, 'g');

/** The simple commands of a line of `sh`, each as its words, without comments and redirections (POSIX, XCU 2.2 to 2.9). */
export function commandsOf(line: string): string[][] {
  const commands: string[][] = [[]];
  for (const [token, ignored, separator] of line.matchAll(TOKEN)) {
    if (separator) commands.push([]);
    else if (!ignored) commands[commands.length - 1].push(unquoted(token));
  }
  return commands.filter((words) => words.length > 0);
}

function unquoted(word: string): string {
  return word.replace(new RegExp(`${QUOTED}|${SUBSTITUTION}`, 'g'), (part) => {
    if (part.startsWith("'")) return part.slice(1, -1);
    if (!part.startsWith('"')) return plain(part);
    return part.slice(1, -1).replace(new RegExp(String.raw`\\[$"\\]|${SUBSTITUTION}`, 'g'), plain);
  });
}

/** An escaped character, or a substitution. */
function plain(part: string): string {
  if (part.startsWith('\\')) return part.slice(1);
  return unknown(/^\$\{?(\w+)/.exec(part)?.[1] ?? 'shell');
}
