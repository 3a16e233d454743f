// As much of the syntax of Meson and Zig as it takes to find a call and its arguments.

const STRING = String.raw`'''[^]*?'''|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"`;

/** `mark` begins a comment that ends with its line. */
export function withoutComments(text: string, mark: string): string {
  return text.replace(new RegExp(`(${STRING})|${mark}.*`, 'g'), '$1');
}

/** Splits at each `separator` that is in no string and no brackets, up to a bracket that closes nothing. */
export function partsOf(text: string, separator: RegExp): string[] {
  const parts = [''];
  let depth = 0;
  for (const [token] of text.matchAll(new RegExp(`${STRING}|[^]`, 'g'))) {
    if (/^[([{]$/.test(token)) depth++;
    if (/^[)\]}]$/.test(token) && --depth < 0) break;
    if (depth === 0 && token.length === 1 && separator.test(token)) parts.push('');
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim()).filter(Boolean);
}

export interface Call {
  args: string[];
  /** The variable that takes its result. */
  variable?: string;
}

/** The calls of the functions that match `name`, a regular expression. */
export function callsIn(text: string, name: string): Call[] {
  return [...text.matchAll(new RegExp(String.raw`(?:\b(\w+)\s*=\s*(?:\w+\.)*)?\b${name}\s*\(`, 'g'))].map((match) => ({
    args: partsOf(text.slice(match.index + match[0].length), /,/),
    variable: match[1],
  }));
}

/** The text of a plain string in quotes. */
export function literalOf(expression: string): string | undefined {
  if (!new RegExp(`^(?:${STRING})$`).test(expression) || expression.startsWith("'''")) return undefined;
  return expression.slice(1, -1).replace(/\\(.)/g, '$1');
}
