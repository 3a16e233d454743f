import { readFileSync } from 'node:fs';
import { extname } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { packageFile } from '../../../pipeline/host/package-files';
import { ProjectFiles } from '../project-files';
import { parseTutorial } from '../tutorial';
import { diffOf } from './diff';
import { staged } from './staging';

const take = /^\*\*Take\*\* ((?:`[^`]+`[, ]*)+)(\(folded\))?$/gm;
const brings = /^<!-- brings ([^]*?) -->\n\n/gm;
const LANGUAGES: Partial<Record<string, string>> = { '.c': 'c', '.h': 'c', '.S': 'asm', '.toml': 'toml' };

/** Puts the code of a track's example in the place of each **Take**, as a new file or as a change. */
export function withTakenCode(markdown: string, origin: string, name: string): string {
  const { example } = parseTutorial(markdown.replace(/^## 1\. [^]*/m, ''), origin);
  if (!example) return markdown;
  let [text, end] = ['', 0];
  for (const { 0: whole, 1: list, 2: isFolded, index } of markdown.matchAll(take)) {
    text += markdown.slice(end, index);
    end = index + whole.length;
    const files = new ProjectFiles(parseTutorial(text, origin), Infinity);
    const absent = [...markdown.slice(end).matchAll(brings)].flatMap(([, words]) =>
      words.split('|').map((word) => word.trim()),
    );
    const instructions = [...list.matchAll(/`([^`]+)`/g)].map(([, path]) => {
      const finished = readFileSync(packageFile('examples', example, path), 'utf8').replace(
        `name = "${example}"`,
        `name = "${name}"`,
      );
      const [before, after] = [files.read(path)?.slice(0, -1).split('\n'), staged(path, finished, absent)];
      const body = before ? diffOf(before, after) : after;
      if (body.length === 0) throw new OsdevError(`${origin}: ${path} is taken again, but has nothing new.`);
      const block = ['```' + (before ? 'diff' : (LANGUAGES[extname(path)] ?? 'text')), ...body, '```'].join('\n');
      const shown = isFolded ? `<details>\n<summary>${body.length} lines</summary>\n\n${block}\n\n</details>` : block;
      return `**${before ? 'Change' : 'Create'}** \`${path}\`:\n\n${shown}`;
    });
    text += instructions.join('\n\n');
  }
  return (text + markdown.slice(end)).replace(brings, '').replace(/^> .*\*\*Take\*\*.*\n(> .*\n)*\n/m, '');
}
