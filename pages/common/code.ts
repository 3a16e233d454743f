import { type Content, element } from './dom';

const KEYWORDS =
  'as|asm|__asm__|break|case|const|continue|default|do|else|enum|extern|fn|for|goto|if|impl|in|inline|let|loop|match|mod|' +
  'mut|pub|return|sizeof|static|struct|switch|typedef|union|unsafe|use|void|volatile|while';

/** Enough of C, Rust and Zig to guide the eye, a line at a time. */
const TOKENS = {
  comment: String.raw`//.*|/\*.*?(?:\*/|$)|^\s*\*(?:\s.*|/|$)`,
  string: String.raw`"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])'`,
  keyword: String.raw`^\s*#\s*[a-z]+|\b(?:${KEYWORDS})\b`,
  number: String.raw`\b\d\w*`,
};
const tokens = new RegExp(`(${Object.values(TOKENS).join(')|(')})`, 'g');

/** `mark` is a class for the line. */
export function codeLine(number: number, text: string, mark = ''): HTMLElement {
  return element(`div.code-line.${mark}`, element('span.line-number', number), element('span', highlighted(text)));
}

function highlighted(text: string): Content[] {
  const parts: Content[] = [];
  let end = 0;
  for (const { 0: token, index, ...groups } of text.matchAll(tokens)) {
    const kind = Object.keys(TOKENS).find((_, at) => groups[at + 1] !== undefined);
    parts.push(text.slice(end, index), element(`span.${kind}`, token));
    end = index + token.length;
  }
  return [...parts, text.slice(end)];
}
