/** Marks, in expanded text, a part that only make or the shell could work out. Unicode keeps this one out of all text. */
const MARK = '\uffff';

/** `source` is the variable or the function that it comes from. The result is one word, or part of one. */
export function unknown(source: string): string {
  return MARK + source.replace(/[^\w-]/g, '') + MARK;
}

export function hasUnknown(text: string): boolean {
  return text.includes(MARK);
}

/** Where all of the text is unknown: what it comes from. */
export function sourceOfUnknown(text: string): string | undefined {
  const [before, source, ...after] = text.trim().split(MARK);
  return before === '' && after.length === 1 && after[0] === '' ? source : undefined;
}

/** For people, with `$(NAME)` for each unknown part. */
export function shown(text: string): string {
  return text
    .split(MARK)
    .map((part, index) => (index % 2 ? `$(${part})` : part))
    .join('');
}
