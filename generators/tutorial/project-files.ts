import { mistake, type Edit, type Tutorial } from './tutorial';

/** The files of a reader's project. Only edits make them, so no command has to run to reach a chapter. */
export class ProjectFiles {
  /** Each file's versions, the latest last. In an undefined one it does not exist. */
  private readonly history = new Map<string, (string[] | undefined)[]>();

  /** As they stand after that many chapters. */
  constructor(
    private readonly tutorial: Tutorial,
    chapters: number,
  ) {
    for (const step of tutorial.chapters.slice(0, chapters).flatMap(({ steps }) => steps)) {
      if (step.kind !== 'run') this.apply(step);
    }
  }

  all(): Record<string, string> {
    const texts = [...this.history.keys()].map((path) => [path, this.read(path)] as const);
    return Object.fromEntries(texts.filter((entry): entry is [string, string] => entry[1] !== undefined));
  }

  read(path: string): string | undefined {
    const lines = this.history.get(path)?.at(-1);
    return lines?.map((line) => `${line}\n`).join('');
  }

  apply(edit: Edit): void {
    const versions = this.history.get(edit.path) ?? [];
    this.history.set(edit.path, versions);
    if (edit.kind !== 'undo') versions.push(this.edited(versions.at(-1), edit));
    else if (versions.length > 0) versions.pop();
    else throw this.mistake(edit, 'has no edit to undo.');
  }

  private edited(lines: string[] | undefined, edit: Edit): string[] | undefined {
    if (edit.kind === 'create') {
      if (lines) throw this.mistake(edit, 'exists already. Replace it, or change it.');
      return edit.body;
    }
    if (!lines) throw this.mistake(edit, 'does not exist yet.');
    if (edit.kind === 'replace') return edit.body;
    if (edit.kind === 'add to') return [...lines, '', ...edit.body];
    if (edit.kind === 'delete') return undefined;
    return hunksOf(edit.body).reduce((before, hunk) => this.patched(before, hunk, edit), lines);
  }

  private patched(lines: string[], hunk: string[], edit: Edit): string[] {
    const stray = hunk.find((line) => /^[^ +-]/.test(line));
    if (stray) throw this.mistake(edit, `has a diff whose line "${stray}" starts with neither a space, + nor -.`);
    const without = (sign: string) => hunk.filter((line) => !line.startsWith(sign)).map((line) => line.slice(1));
    const old = without('+');
    const places = [...lines.keys()].filter((at) => old.every((line, index) => lines[at + index] === line));
    if (places.length !== 1) {
      throw this.mistake(edit, `must have these lines once, but has them ${places.length} times:\n${old.join('\n')}`);
    }
    return lines.toSpliced(places[0], old.length, ...without('-'));
  }

  private mistake({ line, path }: Edit, message: string): Error {
    return mistake(this.tutorial.origin, line, `${path} ${message}`);
  }
}

function hunksOf(diff: string[]): string[][] {
  const hunks: string[][] = [[]];
  for (const line of diff) {
    if (line.startsWith('@@')) hunks.push([]);
    else hunks[hunks.length - 1].push(line);
  }
  return hunks.filter((hunk) => hunk.length > 0);
}
