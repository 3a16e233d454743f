// Reads the format that docs/internals/writing-tutorials.md describes.
import { OsdevError } from '../../messages/osdev-error';

export interface Tutorial {
  /** The file's name, for messages. */
  origin: string;
  /** The first paragraph. */
  summary: string;
  /** Outside tools without which no chapter can be replayed. */
  needs: string[];
  /** Of what the project builds. */
  format: string;
  /** The folder in examples/ whose files it takes. */
  example?: string;
  /** Of the kernel's project, where that is one of several. Commands are run there. */
  folder: string;
  chapters: Chapter[];
}

export interface Chapter {
  number: number;
  title: string;
  steps: TutorialStep[];
}

export type TutorialStep = Edit | Command;

export interface Edit {
  kind: 'create' | 'replace' | 'add to' | 'change' | 'delete' | 'undo';
  /** The number of the line before the first of `body`. */
  line: number;
  path: string;
  body: string[];
}

export interface Command {
  kind: 'run';
  line: number;
  command: string;
  output: string[];
  fails: boolean;
  background: boolean;
  input: string;
  needs: string[];
}

/** A fenced block, or else a paragraph or a heading. */
interface Block {
  line: number;
  info?: string;
  lines: string[];
}

const instruction = /\*\*(create|replace|add to|change|delete|undo)\*\*[^`*]*`([^`]+)`/gi;
const prompt = '$ ';

export function parseTutorial(markdown: string, origin: string): Tutorial {
  const tutorial: Tutorial = { origin, summary: '', needs: [], format: 'elf', folder: '.', chapters: [] };
  let waiting: Edit | undefined;
  const refuseWaiting = () => {
    if (waiting) throw mistake(origin, waiting.line, `no block follows to say what goes into ${waiting.path}.`);
  };
  const add = (step: TutorialStep) => {
    const chapter = tutorial.chapters.at(-1);
    if (!chapter) throw mistake(origin, step.line, 'a step stands before the first chapter, "## 1. Title".');
    chapter.steps.push(step);
  };

  for (const block of blocksOf(markdown, origin)) {
    const { line, info, lines } = block;
    if (info === undefined) {
      if (readHeading(tutorial, block)) refuseWaiting();
      for (const edit of editsIn(block, origin)) {
        refuseWaiting();
        add(edit);
        if (edit.kind !== 'delete' && edit.kind !== 'undo') waiting = edit;
      }
    } else if (/^console\b/.test(info)) {
      refuseWaiting();
      commandsIn(block, origin).forEach(add);
    } else if (waiting) {
      Object.assign(waiting, { line, body: lines });
      waiting = undefined;
    } else if (info === 'diff') {
      throw mistake(origin, line, 'this diff changes no file. Say "**Change** `path`" before it.');
    }
  }
  refuseWaiting();
  return tutorial;
}

export function mistake(origin: string, line: number, message: string): OsdevError {
  return new OsdevError(`${origin}:${line}: ${message}`);
}

function* blocksOf(markdown: string, origin: string): Generator<Block> {
  const lines = markdown.split(/\r?\n/);
  for (let start = 0; start < lines.length;) {
    const [, fence, info] = /^(`{3,})([^`]*)$/.exec(lines[start]) ?? [];
    const endOf = (isEnd: (line: string) => boolean) => lines.findIndex((line, at) => at > start && isEnd(line));
    if (fence) {
      const end = endOf((line) => line === fence);
      if (end < 0) throw mistake(origin, start + 1, 'this block is never closed.');
      yield { line: start + 1, info: info.trim(), lines: lines.slice(start + 1, end) };
      start = end + 1;
    } else if (lines[start] === '') {
      start++;
    } else {
      const found = endOf((line) => line === '' || line.startsWith('```'));
      const end = found < 0 ? lines.length : found;
      yield { line: start + 1, lines: lines.slice(start, end) };
      start = end;
    }
  }
}

/** Takes what a paragraph says of the whole tutorial. Returns whether it starts a chapter. */
function readHeading(tutorial: Tutorial, { line, lines }: Block): boolean {
  const { origin, chapters } = tutorial;
  const [, settings] = /^<!-- tutorial (.*) -->$/.exec(lines[0]) ?? [];
  const [, number, title] = /^## (\d+)\. (.+)$/.exec(lines[0]) ?? [];
  if (settings) {
    const { needs, ...others } = marksOf(settings, ['needs', 'format', 'example', 'folder'], origin, line);
    Object.assign(tutorial, { needs: needs?.split(',') ?? [], ...others });
  } else if (number) {
    if (Number(number) !== chapters.length + 1) throw mistake(origin, line, `this is chapter ${chapters.length + 1}.`);
    chapters.push({ number: Number(number), title, steps: [] });
  } else if (!/^[#<]/.test(lines[0])) {
    tutorial.summary ||= lines.join('\n');
  }
  return Boolean(number);
}

function editsIn({ line, lines }: Block, origin: string): Edit[] {
  return [...lines.join(' ').matchAll(instruction)].map(([, verb, path]) => {
    if (!path.split('/').every((part) => /^[\p{L}\p{N}_.-]+$/u.test(part) && !/^\.+$/.test(part))) {
      throw mistake(origin, line, `${path} is not a plain path inside the project.`);
    }
    return { kind: verb.toLowerCase() as Edit['kind'], line, path, body: [] };
  });
}

function commandsIn({ line, info = '', lines }: Block, origin: string): Command[] {
  const marks = marksOf(info, ['console', 'fails', 'background', 'input', 'needs'], origin, line);
  if (!lines[0]?.startsWith(prompt)) throw mistake(origin, line + 1, `a console block starts with "${prompt}".`);
  const commands: Command[] = [];
  for (const [index, text] of lines.entries()) {
    if (!text.startsWith(prompt)) {
      commands[commands.length - 1].output.push(text);
      continue;
    }
    commands.push({
      kind: 'run',
      line: line + 1 + index,
      command: text.slice(prompt.length),
      output: [],
      fails: 'fails' in marks,
      background: 'background' in marks,
      input: marks.input ?? '',
      needs: marks.needs?.split(',') ?? [],
    });
  }
  return commands;
}

/** Reads `word`, `key=value` and `key="a JSON string"`. */
function marksOf(text: string, known: string[], origin: string, line: number): Partial<Record<string, string>> {
  const marks = [...text.matchAll(/([^\s=]+)(?:=(?:("(?:[^"\\]|\\.)*")|(\S*)))?/g)];
  return Object.fromEntries(
    marks.map(([, key, quoted, bare = '']) => {
      if (!known.includes(key)) throw mistake(origin, line, `"${key}" is none of ${known.join(', ')}.`);
      return [key, quoted ? (JSON.parse(quoted) as string) : bare];
    }),
  );
}
