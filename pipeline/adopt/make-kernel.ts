import { posix, resolve } from 'node:path';
import { isWithin, portableRelative } from '../host/paths';
import type { Build } from './guess';
import { guessUefi, LEAST_SCORE, scoreOfLink } from './likeness';
import { readRules, type Rule } from './make/makefile';
import { hasUnknown } from './make/unknown';

export interface MadeKernel {
  /** Without one, make builds its first. */
  goal?: string;
  executable: string;
  reason: string;
  /** Other files that look as much like a kernel. */
  rivals: string[];
}

interface Link {
  goal: string;
  executable: string;
  /** How much it looks like a kernel's. */
  score: number;
}

/** The kernel that make links, here or in a folder that this Makefile hands over to. */
export function findLinkedKernel(folder: string, rules: readonly Rule[]): MadeKernel | undefined {
  const [link, ...others] = linksIn(folder, rules).sort((a, b) => b.score - a.score);
  if (!link || link.score < LEAST_SCORE) return undefined;
  const rivals = others.filter(({ score, executable }) => score === link.score && executable !== link.executable);
  return {
    ...link,
    reason: 'Of all that the Makefile links, this looks most like a kernel',
    rivals: rivals.map(({ executable }) => executable),
  };
}

/** For a file that is known to be the one that boots. */
export function kernelNamed(executable: string, reason: string, folder: string, rules: readonly Rule[]): MadeKernel {
  const link = linksIn(folder, rules).find((other) => other.executable === executable);
  return { goal: ruleFor(executable, rules)?.target ?? link?.goal, executable, reason, rivals: [] };
}

/** A file that has no rule of its own, and that a rule needs, is left to a pattern rule. */
export function ruleFor(file: string, rules: readonly Rule[]): Rule | undefined {
  const isFile = (name: string) => posix.normalize(name) === file;
  const needed = rules.flatMap(({ prerequisites }) => prerequisites).find(isFile);
  const implied = needed === undefined ? undefined : { target: needed, prerequisites: [], recipe: [] };
  return rules.find(({ target }) => isFile(target)) ?? implied;
}

/** `files` are what the machine reads besides the kernel. Make is asked for each that has a rule. */
export function makeBuild(folder: string, kernel: MadeKernel, files: readonly string[], rules: readonly Rule[]): Build {
  const { goal, executable, reason, rivals } = kernel;
  const further = files.flatMap((file) => ruleFor(file, rules) ?? []);
  const first = goal ?? (further.length > 0 ? rules.find(({ target }) => !/^\.[A-Z]/.test(target))?.target : undefined);
  const ofKernel = first === undefined ? [] : withObjects(first, rules);
  const goals = [...new Set([ofKernel, further.map(({ target }) => target)].flat())];
  // A disk that is made of nothing is made once, and then holds the user's data. No cache may replace that.
  const outputs = further.filter(({ prerequisites }) => prerequisites.length > 0).map(({ target }) => target);
  const ofFirst =
    ofKernel.join() === first ? 'This goal makes the executable' : `\`make ${first}\` alone would compile nothing`;
  const ofGoal = goal ? ofFirst : "The Makefile's first goal";
  return {
    folder,
    guesses: [
      { key: 'kernel.kind', value: 'command', reason: 'There is a Makefile' },
      {
        key: 'kernel.command',
        value: ['make', ...goals],
        reason:
          goals.length > Math.max(1, ofKernel.length)
            ? 'These goals make the executable, and the files that the machine reads'
            : ofGoal,
      },
      { key: 'kernel.executable', value: executable, reason },
      ...(outputs.length > 0 ? [{ key: 'kernel.outputs', value: outputs, reason: 'The command makes these too' }] : []),
      ...guessUefi(executable),
    ],
    advice: rivals.map((rival) => `${rival} looks like a kernel too. If it is the one, edit osdev.toml.`),
  };
}

/** The goals that stand for `goal`. With `all: $(OBJECTS) link`, the rule that links does not ask for its objects. */
function withObjects(goal: string, rules: readonly Rule[]): string[] {
  const { prerequisites = [], recipe = [] } = rules.find(({ target }) => target === goal) ?? {};
  const takesObjects = recipe.some((line) => /\.o\b/.test(line) || hasUnknown(line));
  const compiles = recipe.some((line) => /\s-c\s|\b(make|cargo)\s/.test(line));
  if (prerequisites.length > 0 || !takesObjects || compiles) return [goal];
  const outers = rules.filter((rule) => !rule.target.startsWith('.') && rule.prerequisites.indexOf(goal) > 0);
  // What comes after the link may start QEMU, or need root for an image.
  const whole = outers.find((rule) => rule.recipe.length === 0 && rule.prerequisites.at(-1) === goal);
  if (whole) return [whole.target];
  const listed = outers.at(0)?.prerequisites ?? [];
  const earlier = listed.slice(0, listed.indexOf(goal)).filter((name) => !name.includes('clean'));
  return earlier.some(hasUnknown) ? [goal] : [...earlier, goal];
}

function linksIn(folder: string, rules: readonly Rule[], visited = new Set([folder])): Link[] {
  return [...rules.flatMap(linksOf), ...rules.flatMap((rule) => linksBelow(rule, folder, visited))];
}

function linksOf({ target, recipe }: Rule): Link[] {
  // gnu-efi links a shared object, and objcopy makes the application of that.
  if (/\.efi$/i.test(target) && recipe.length > 0) return [{ goal: target, executable: target, score: 12 }];
  return recipe.flatMap((command) => {
    const output = /\s(?:-o\s*|--output=)["']?([^\s"';&]+)/.exec(command)?.[1];
    // A path from the root is what is left of a variable that an outer make sets, and `$` is the shell's.
    if (!output || hasUnknown(output) || /^\/|[$`]/.test(output)) return [];
    if (/\s-[cSEr]\s/.test(command) || /\.(o|iso|img)$/.test(output)) return [];
    return [{ goal: target, executable: posix.normalize(output), score: scoreOfLink(output, command) }];
  });
}

/** Through a rule that runs make in another folder. That rule is the goal, since it may first fetch what the other needs. */
function linksBelow({ target, recipe }: Rule, folder: string, visited: Set<string>): Link[] {
  if (/clean|install/.test(target)) return [];
  return recipe.flatMap((command) => {
    const [, byFlag, byCd] = /\bmake\s+-C\s*(\S+)|\bcd\s+(\S+)\s*(?:&&|;)\s*make\b/.exec(command) ?? [];
    const below = resolve(folder, byFlag ?? byCd ?? '.');
    if (hasUnknown(below) || !isWithin(folder, below) || visited.has(below)) return [];
    visited.add(below);
    return linksIn(below, readRules(below), visited).map(({ executable, score }) => ({
      goal: target,
      executable: portableRelative(folder, resolve(below, executable)),
      score,
    }));
  });
}
