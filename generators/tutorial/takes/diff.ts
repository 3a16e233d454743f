/** Changes that have no more lines than this between them share a hunk. */
const NEAR = 4;

/** The body of a tutorial's diff. Each hunk has enough lines around it to be found once, after the hunks before it. */
export function diffOf(before: readonly string[], after: readonly string[]): string[] {
  const lines = marked(before, after);
  const isChange = (at: number) => at < lines.length && !lines[at].startsWith(' ');
  const hunks: string[][] = [];
  for (let start = 0, end; start < lines.length; start = end) {
    end = start + 1;
    if (!isChange(start)) continue;
    for (let next = end; next < lines.length && next - end <= NEAR; next++) if (isChange(next)) end = next + 1;
    const [done, ahead] = [side(lines.slice(0, start), '-'), side(lines.slice(end), '+')];
    const old = side(lines.slice(start, end), '+');
    const around = (count: number) => [done.slice(Math.max(0, done.length - count)), ahead.slice(0, count)];
    const isClear = ([above, below]: string[][]) =>
      occurrences([...above, ...old, ...below], [...done, ...old, ...ahead]) === 1;
    let count = 1;
    while (
      !isClear(around(count)) ||
      !around(count)
        .flat()
        .some((line) => /\w/.test(line))
    )
      if (++count > lines.length) break;
    const [above, below] = around(count).map((part) => part.map((line) => ` ${line}`));
    hunks.push([...above, ...lines.slice(start, end), ...below]);
  }
  return hunks.flatMap((hunk, index) => (index > 0 ? ['@@', ...hunk] : hunk));
}

/** Each line with its sign, by the longest common subsequence. */
function marked(before: readonly string[], after: readonly string[]): string[] {
  const common = Array.from({ length: before.length + 1 }, () => new Uint32Array(after.length + 1));
  for (let old = before.length - 1; old >= 0; old--) {
    for (let fresh = after.length - 1; fresh >= 0; fresh--) {
      const kept = before[old] === after[fresh] ? common[old + 1][fresh + 1] + 1 : 0;
      common[old][fresh] = Math.max(kept, common[old + 1][fresh], common[old][fresh + 1]);
    }
  }
  const lines: string[] = [];
  for (let old = 0, fresh = 0; old < before.length || fresh < after.length;) {
    const goesOld = old < before.length && (fresh === after.length || common[old + 1][fresh] >= common[old][fresh + 1]);
    const sign = before[old] === after[fresh] ? ' ' : goesOld ? '-' : '+';
    lines.push(sign + (sign === '+' ? after[fresh] : before[old]));
    [old, fresh] = [old + Number(sign !== '+'), fresh + Number(sign !== '-')];
  }
  return lines;
}

function side(lines: string[], without: string): string[] {
  return lines.filter((line) => !line.startsWith(without)).map((line) => line.slice(1));
}

function occurrences(part: string[], whole: string[]): number {
  return whole.filter((_, at) => part.every((line, index) => whole[at + index] === line)).length;
}
