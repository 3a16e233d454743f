import { stripVTControlCharacters } from 'node:util';

const anything = '…';

/** The first stated line that the output lacks, or undefined if it has them all. docs/internals/writing-tutorials.md has the rules. */
export function missingLine(stated: string[], output: string): string | undefined {
  const lines = tidy(stripVTControlCharacters(output).split('\n'));
  let from = 0;
  for (const run of runsOf(tidy(stated))) {
    const lengths = lines.map((_, at) => (at < from ? 0 : matchedLength(run, lines.slice(at))));
    const start = lengths.indexOf(run.length);
    if (start < 0) return run[Math.max(0, ...lengths)];
    from = start + run.length;
  }
  return undefined;
}

function tidy(lines: string[]): string[] {
  return lines.map((line) => line.trim().replace(/\s+/g, ' ')).filter(Boolean);
}

/** The stretches of lines that must follow one another. */
function runsOf(stated: string[]): string[][] {
  const runs: string[][] = [[]];
  for (const line of stated) {
    if (line === anything) runs.push([]);
    else runs.at(-1)!.push(line);
  }
  return runs.filter((run) => run.length > 0);
}

function matchedLength(run: string[], lines: string[]): number {
  const wrong = run.findIndex((stated, index) => index >= lines.length || !patternOf(stated).test(lines[index]));
  return wrong < 0 ? run.length : wrong;
}

function patternOf(stated: string): RegExp {
  return new RegExp(`^${stated.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll(anything, '.*')}$`);
}
