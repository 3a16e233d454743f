// Adds to a TOML file, and leaves its comments, its layout, its line ends and its encoding as they are.
import { isUtf8 } from 'node:buffer';
import { parse } from 'smol-toml';
import { utf16Order } from '../formats/text';
import { OsdevError } from '../messages/osdev-error';
import { canonical, isTable } from '../pipeline/project/settings/layer';

/** A table's header, or a key with its value. */
interface Statement {
  isHeader: boolean;
  /** From the top of the file. */
  path: string[];
  /** The length of the path of the header that it stands under. */
  depth: number;
  start: number;
  /** After its last line. */
  end: number;
}

export interface Addition {
  table: string[];
  key: string;
  /** The key's value, or one more item of its list. */
  value: string | [string];
}

/** `origin` names the file in an error. A key that is no list must not be there yet. */
export function addToToml(bytes: Buffer, addition: Addition, origin: string): Buffer {
  const order = utf16Order(bytes);
  const encoding = order ? 'utf16le' : isUtf8(bytes) ? 'utf8' : 'latin1';
  const swapped = (buffer: Buffer) => (order === 'big' ? Buffer.from(buffer).swap16() : buffer);
  const [, mark, text] = /^(\uFEFF*)([^]*)$/.exec(swapped(bytes).toString(encoding)) ?? [];
  const lineEnd = /\r\n|\r|\n/.exec(text)?.[0] ?? '\n';
  const edited = add(text.replace(/\r\n?/g, '\n').replace(/[^\n]$/, '$&\n'), addition);
  if (edited !== undefined) return swapped(Buffer.from(mark + edited.replaceAll('\n', lineEnd), encoding));
  const { table, key, value } = addition;
  throw new OsdevError(
    `${origin} has ${table.join('.')} in an inline table, which osdev does not edit. ` +
      `Write it as [${table.join('.')}], or leave out --into and add ${keyText([key])} = ${JSON.stringify(value)} yourself.`,
  );
}

function add(text: string, { table, key, value }: Addition): string | undefined {
  const statements = statementsOf(text);
  const startsWith = (path: string[], start: string[]) =>
    start.every((name, index) => index < path.length && canonical(name) === canonical(path[index]));
  const insert = (at: number, more: string) => text.slice(0, at) + more + text.slice(at);
  const line = (path: string[]) => `${keyText(path)} = ${JSON.stringify(value)}\n`;

  const keys = statements.filter(({ isHeader }) => !isHeader);
  if (keys.some(({ path }) => startsWith(table, path))) return undefined;
  const list = Array.isArray(value) && keys.find(({ path }) => startsWith(path, [...table, key]));
  if (list)
    return text.slice(0, list.start) + withItem(text.slice(list.start, list.end), value[0]) + text.slice(list.end);

  // The table's header, or its last key, which may be a dotted one under another header.
  const last = statements.findLast(({ path, depth }) => startsWith(path, table) && depth <= table.length);
  if (!last) return `${text}${text.trim() && !text.endsWith('\n\n') ? '\n' : ''}[${keyText(table)}]\n${line([key])}`;
  const indentation = /^[ \t]*/.exec(text.slice(last.start))?.[0];
  return insert(last.end, indentation + line([...last.path.slice(last.depth, table.length), key]));
}

/** `statement` ends with a list. */
function withItem(statement: string, item: string): string {
  const token = /"""(?:\\[^]|[^])*?"{3,5}|'''[^]*?'{3,5}|"(?:\\.|[^"])*"|'[^']*'|#.*|\S/g;
  const [last, close] = [...statement.matchAll(token)].filter(([text]) => !text.startsWith('#')).slice(-2);
  const afterLast = last.index + last[0].length;
  const [comma, quoted] = [/^[[,]$/.test(last[0]) ? '' : ',', JSON.stringify(item)];
  const head = statement.slice(0, afterLast) + comma;
  const closingLine = statement.lastIndexOf('\n', close.index) + 1;
  if (closingLine <= afterLast) return `${head}${last[0] === '[' ? '' : ' '}${quoted}${statement.slice(afterLast)}`;
  const indentation = /\n([ \t]+)/.exec(statement)?.[1] ?? '  ';
  const line = `${indentation}${quoted}${comma ? '' : ','}\n`;
  return head + statement.slice(afterLast, closingLine) + line + statement.slice(closingLine);
}

/** Each is the fewest lines that are TOML by themselves. */
function statementsOf(text: string): Statement[] {
  const statements: Statement[] = [];
  let [start, header] = [0, [] as string[]];
  for (let end = 0; (end = text.indexOf('\n', end) + 1) > 0;) {
    const lines = text.slice(start, end);
    if (!isToml(lines)) continue;
    const isHeader = /^\s*\[/.test(lines);
    if (isHeader) header = pathIn(parse(lines));
    const key = !isHeader && /^[ \t]*((?:"(?:\\.|[^"])*"|'[^']*'|[^="'#\n])+)=/.exec(lines)?.[1];
    const path = key ? [...header, ...pathIn(parse(`${key} = 0`))] : header;
    if (isHeader || key) statements.push({ isHeader, path, depth: header.length, start, end });
    start = end;
  }
  return statements;
}

function isToml(text: string): boolean {
  try {
    return Boolean(parse(text));
  } catch {
    return false;
  }
}

function pathIn(table: unknown): string[] {
  const [entry] = isTable(table) ? Object.entries(table) : [];
  return entry ? [entry[0], ...pathIn(entry[1])] : [];
}

function keyText(path: string[]): string {
  return path.map((name) => (/^[\w-]+$/.test(name) ? name : JSON.stringify(name))).join('.');
}
