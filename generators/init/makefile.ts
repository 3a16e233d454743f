/**
 * Reads as much of a Makefile as it takes to guess what it builds (the GNU make manual, chapters 4 to 7). It does not
 * ask make: even `make -n` runs `$(shell …)` and remakes included files, and a dry run must change nothing.
 */
import { existsSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { readText } from '../../pipeline/project/settings/text';

export interface Rule {
  target: string;
  /** Its commands, with variables and `$@` expanded. */
  recipe: string[];
}

/** Stands for the result of a function, which only make could work out. */
export const unknown = '\0';

const maxDepth = 16;
const maxLength = 1 << 16;
const assignment = /^(?:(?:override|export)\s+)*([^\s:=?+!]+)\s*(:{0,3}=|[?+!]=)\s*(.*)$/;

type Variables = Map<string, string>;

export function makefileIn(folder: string): string | undefined {
  return ['GNUmakefile', 'makefile', 'Makefile'].map((name) => join(folder, name)).find(isFile);
}

/** The explicit rules, in the order of the file. */
export function readRules(makefile: string): Rule[] {
  const variables: Variables = new Map(Object.entries({ MAKE: 'make', CC: 'cc', CXX: 'g++', LD: 'ld', CURDIR: '.' }));
  const rules: { targets: string[]; recipe: string[] }[] = [];
  const seen = new Set<string>();
  const read = (file: string) => {
    if (seen.has(file) || !isFile(file)) return;
    seen.add(file);
    let recipe: string[] | undefined;
    for (const line of activeLines(readText(file), variables)) {
      if (recipe && line.startsWith('\t')) {
        recipe.push(line.trim());
        continue;
      }
      const text = line.replace(/(?<!\\)#.*/, '').trim();
      if (!text) continue;
      recipe = undefined;
      if (assign(text, variables)) continue;
      const expanded = expand(text, variables);
      const included = /^[-s]?include\s+(.*)/.exec(expanded);
      if (included) wordsOf(included[1]).forEach((name) => read(resolve(makefile, '..', name)));
      else if (expanded.includes(':')) rules.push({ targets: wordsOf(expanded.split(':')[0]), recipe: (recipe = []) });
    }
  };
  read(makefile);
  return rules.flatMap(({ targets, recipe }) =>
    targets
      .filter((target) => !target.includes('%'))
      .map((target) => ({
        target,
        recipe: recipe.map((line) => expand(line, new Map([...variables, ['@', target]]))),
      })),
  );
}

/** Logical lines, less the bodies of `define` and the branches of conditionals that are not taken. */
function* activeLines(text: string, variables: Variables): Generator<string> {
  const open: { isActive: boolean; wasTaken: boolean }[] = [];
  const lines = text.replace(/\r\n?/g, '\n').replace(/\\\n\s*/g, ' ');
  for (const line of lines.replace(/^define\b[^]*?^endef\b/gm, '').split('\n')) {
    const [, otherwise, test, operand] = /^\s*(else\s+)?(ifn?(?:eq|def))\b\s*(.*)/.exec(line) ?? [];
    const last = open.at(-1);
    if (test && !otherwise) {
      const isActive = holds(test, operand, variables);
      open.push({ isActive, wasTaken: isActive });
    } else if (last && /^\s*else\b/.test(line)) {
      last.isActive = !last.wasTaken && (!test || holds(test, operand, variables));
      last.wasTaken ||= last.isActive;
    } else if (/^\s*endif\b/.test(line)) open.pop();
    else if (open.every(({ isActive }) => isActive)) yield line;
  }
}

function holds(test: string, operand: string, variables: Variables): boolean {
  const text = expand(operand.replace(/#.*/, ''), variables).trim();
  const [, left, right] = /^\((.*),(.*)\)$/.exec(text) ?? /^["'](.*)["']\s+["'](.*)["']$/.exec(text) ?? [];
  const isTrue = test.endsWith('def') ? Boolean(variables.get(text)) : left?.trim() === right?.trim();
  return isTrue !== test.startsWith('ifn');
}

function assign(line: string, variables: Variables): boolean {
  // Limine's templates, and the many kernels that began as one, set their defaults through a macro.
  const [, name, operator, value] = assignment.exec(line.replace(/^\$\(call \w+,(\w+),(.*)\)$/, '$1 ?= $2')) ?? [];
  if (!name) return false;
  const before = variables.get(name);
  if (operator === '+=') variables.set(name, `${before ?? ''} ${value}`);
  else if (operator === '?=') variables.set(name, before ?? value);
  else if (operator === '!=') variables.set(name, unknown);
  else variables.set(name, operator === '=' ? value : expand(value, variables));
  return true;
}

/** Innermost references first. The limits end a variable that refers to itself. */
function expand(text: string, variables: Variables): string {
  const reference = /\$(?:\(([^$()]*)\)|\{([^${}]*)\}|([@$<^]))/g;
  for (let depth = 0; depth < maxDepth && text.includes('$'); depth++) {
    let room = maxLength;
    text = text.replace(reference, (_, round?: string, curly?: string, short?: string) => {
      const name = round ?? curly ?? short ?? '';
      const value = /[\s:$<^]/.test(name) ? unknown : (variables.get(name) ?? '');
      return (room -= value.length) < 0 ? unknown : value;
    });
  }
  return text.replaceAll('$', unknown);
}

function wordsOf(text: string): string[] {
  return text.split(/\s+/).filter((word) => word && !word.includes(unknown));
}

function isFile(path: string): boolean {
  return existsSync(path) && statSync(path).isFile();
}
