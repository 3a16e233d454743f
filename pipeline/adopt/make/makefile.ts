/**
 * Reads as much of a Makefile as it takes to guess what it builds and runs (the GNU make manual, chapters 4 to 8). It
 * does not ask make: even `make -n` runs `$(shell …)` and remakes included files, and a dry run must change nothing.
 */
import { statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { portableRelative } from '../../host/paths';
import { readText } from '../../project/settings/text';
import { wordsOf } from './text-functions';
import { hasUnknown } from './unknown';
import { argumentsOf, Variables } from './variables';

export interface Rule {
  target: string;
  prerequisites: string[];
  /** Its commands, expanded, without the `@`, `-` or `+` before them. */
  recipe: string[];
}

/** What the Makefile says of one target, in any number of places. */
interface Target {
  prerequisites: string[];
  recipe: string[];
  assignments: string[];
}

export function makefileIn(folder: string): string | undefined {
  return ['GNUmakefile', 'makefile', 'Makefile'].map((name) => join(folder, name)).find(isFile);
}

/** The explicit rules of the folder's Makefile, in the order of the file. */
export function readRules(folder: string): Rule[] {
  const makefile = makefileIn(folder);
  return makefile ? new Reader(makefile).rules() : [];
}

class Reader {
  private readonly variables = new Variables((text) => this.read(text));
  private readonly targets = new Map<string, Target>();
  private readonly included = new Set<string>();

  constructor(private readonly makefile: string) {
    this.include(makefile);
  }

  rules(): Rule[] {
    return [...this.targets].map(([target, { prerequisites, recipe, assignments }]) => {
      const scope = this.variables.with({
        '@': target,
        '@D': dirname(target),
        '<': prerequisites.at(0) ?? '',
        '^': [...new Set(prerequisites)].join(' '),
      });
      for (const line of assignments) scope.assign(line);
      const commands = recipe.flatMap((line) => scope.expand(line).split('\n'));
      return { target, prerequisites, recipe: commands.map((line) => line.replace(/^[\s@+-]+/, '')) };
    });
  }

  private include(file: string): void {
    if (this.included.has(file) || !isFile(file)) return;
    this.included.add(file);
    this.variables.assign(`MAKEFILE_LIST += ${portableRelative(dirname(this.makefile), file)}`);
    this.read(readText(file).replace(/\r\n?/g, '\n'));
  }

  private read(source: string): void {
    const { variables } = this;
    /** Those of the rule that is open. */
    let targets: Target[] | undefined;
    for (const line of activeLines(source, variables)) {
      if (targets && line.startsWith('\t')) {
        for (const { recipe } of targets) recipe.push(line);
        continue;
      }
      const text = line.includes('\n') ? line : withoutComment(line).trim();
      if (!text) continue;
      targets = undefined;
      const included = /^[-s]?include\s+([^=]*)$/.exec(text)?.[1];
      if (Variables.isAssignment(text)) variables.assign(text);
      else if (included === undefined) targets = this.readRule(text);
      else for (const name of this.namesIn(included)) this.include(resolve(this.makefile, '..', name));
    }
  }

  /** A line with no colon is expanded all the same, for its `$(eval …)`. */
  private readRule(text: string): Target[] | undefined {
    const [head, ...tail] = argumentsOf(text, ':');
    const names = this.namesIn(head).filter((name) => !name.includes('%'));
    if (tail.length === 0) return undefined;
    const targets = names.map((name) => this.targetNamed(name));
    const rest = tail.join(':').replace(/^:/, '').trim();
    if (Variables.isAssignment(rest)) {
      for (const { assignments } of targets) assignments.push(rest);
      return undefined;
    }
    const [needed, ...command] = argumentsOf(rest, ';');
    // Before a second colon stands the pattern of a static pattern rule.
    const prerequisites = wordsOf(this.variables.expand(needed).replace(/^.*:/, '')).filter((word) => word !== '|');
    for (const target of targets) {
      target.prerequisites.push(...prerequisites);
      if (command.length > 0) target.recipe.push(command.join(';'));
    }
    return targets;
  }

  private targetNamed(name: string): Target {
    const target = this.targets.get(name) ?? { prerequisites: [], recipe: [], assignments: [] };
    this.targets.set(name, target);
    return target;
  }

  private namesIn(text: string): string[] {
    return wordsOf(this.variables.expand(text)).filter((word) => !hasUnknown(word));
  }
}

/** Logical lines, less the branches of conditionals that are not taken. A `define` is one assignment of several lines. */
function* activeLines(text: string, variables: Variables): Generator<string> {
  const open: { isActive: boolean; wasTaken: boolean }[] = [];
  const lines = text.replace(/[ \t]*\\\n[ \t]*/g, ' ').split('\n');
  for (let index = 0; index < lines.length; index++) {
    let line = lines[index];
    const [, name, operator = '='] = /^ *(?:(?:override|export) +)?define\s+([^\s:?+=]+)\s*([:?+]*=)?/.exec(line) ?? [];
    if (name) {
      const body = [];
      while (++index < lines.length && !/^\s*endef\b/.test(lines[index])) body.push(lines[index]);
      line = `${name} ${operator} ${body.join('\n')}`;
    }
    const [, otherwise, test, operand] = /^\s*(else\s+)?(ifn?(?:eq|def))\b\s*(.*)/.exec(line) ?? [];
    const last = open.at(-1);
    if (test && !otherwise) {
      const isActive = holds(test, operand, variables);
      open.push({ isActive, wasTaken: isActive });
    } else if (last && /^\s*else\b/.test(line) && (test || !line.includes(';'))) {
      last.isActive = !last.wasTaken && (!test || holds(test, operand, variables));
      last.wasTaken ||= last.isActive;
    } else if (/^\s*endif\b/.test(line)) open.pop();
    else if (open.every(({ isActive }) => isActive)) yield line;
  }
}

/** What is unknown equals nothing. */
function holds(test: string, operand: string, variables: Variables): boolean {
  const text = withoutComment(operand).trim();
  const sides = text.startsWith('(') ? argumentsOf(text.slice(1, -1)) : text.slice(1, -1).split(/["']\s+["']/);
  const [left, right] = (test.endsWith('def') ? [text] : sides).map((side) => variables.expand(side).trim());
  const isTrue = test.endsWith('def') ? variables.isDefined(left) : left === right && !hasUnknown(left);
  return isTrue !== test.startsWith('ifn');
}

function withoutComment(line: string): string {
  return line.replace(/(?<!\\)#.*/, '').replaceAll('\\#', '#');
}

function isFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() ?? false;
}
