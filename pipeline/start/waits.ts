/** A line's end says enough, and its start is where a time or a count usually stands. */
const LONGEST = 60;

/**
 * The texts for `wait` steps that lead a script through `unread`, the output that no earlier step has used. They come
 * from its part after `from`: the last line, and with `withAnswer` the line before a prompt too. Gives what they leave.
 */
export function waitsFor(unread: string, from: number, withAnswer: boolean): { texts: string[]; rest: string } {
  // A byte that is not UTF-8 cannot be written in a step.
  const lines = [...unread.slice(from).matchAll(/[^\n\uFFFD]+/g)].filter(([line]) => line.trim());
  const endsInPrompt = !unread.endsWith('\n');
  const texts: string[] = [];
  let position = 0;
  for (const { 0: line, index } of lines.slice(withAnswer && endsInPrompt ? -2 : -1)) {
    const end = from + index + line.length;
    const tail = [...line].slice(-LONGEST).join('');
    // A step finds the first match, which may be in the echo of a command, or in a line further up.
    const reaches = (text: string) => unread.indexOf(text, position) + text.length === end;
    const upToLineBreak = unread.slice(Math.max(position, unread.lastIndexOf('\n', end - 1)), end);
    const text = [tail, upToLineBreak].find((one) => !one.includes('\uFFFD') && reaches(one)) ?? tail;
    for (let found; (found = unread.indexOf(text, position)) >= 0 && found + text.length <= end;) {
      texts.push(text);
      position = found + text.length;
    }
  }
  return { texts, rest: unread.slice(position) };
}

/** The text for a `wait-screen` step: the last row that was not on the screen before. */
export function newRow(before: string, now: string): string | undefined {
  return now
    .split('\n')
    .map((row) => row.trim())
    .findLast((row) => row && !before.includes(row));
}
