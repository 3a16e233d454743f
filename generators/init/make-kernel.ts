import { posix, resolve } from 'node:path';
import { isWithin, portableRelative } from '../../pipeline/host/paths';
import type { Adoption } from './guess';
import { makefileIn, readRules, unknown, type Rule } from './makefile';

interface Link {
  /** make's arguments. */
  args: string[];
  executable: string;
  /** How much it looks like a kernel's. */
  score: number;
}

const linkerScript = /(?:\s|-Wl,)(?:-T(?!text|data|bss)|--script)/;
const bareMetal = /\s-(?:ffreestanding|nostdlib|Ttext)\b/;

/** A kernel that make builds, here or in a folder that this Makefile hands over to. */
export function guessMakeKernel(folder: string, executable?: string): Adoption | undefined {
  if (!makefileIn(folder)) return undefined;
  const links = linksIn(folder).sort((a, b) => b.score - a.score);
  const link = executable
    ? (links.find((other) => other.executable === executable) ?? { args: [], executable })
    : links.find(({ score }) => score >= 3);
  if (!link) return undefined;
  const others = executable ? [] : links.filter((other) => other !== link && other.score === links[0].score);
  const isUefi = /\.efi$/i.test(link.executable);
  return {
    folder,
    guesses: [
      { key: 'kernel.kind', value: 'command', reason: 'There is a Makefile' },
      {
        key: 'kernel.command',
        value: ['make', ...link.args],
        reason: link.args.length > 0 ? 'This goal makes the executable' : "The Makefile's first goal",
      },
      {
        key: 'kernel.executable',
        value: link.executable,
        reason: executable ? 'From --executable' : 'Of all that the Makefile links, this looks most like a kernel',
      },
      ...(isUefi ? [{ key: 'bootloader.kind', value: 'none', reason: 'A .efi file is a UEFI application' }] : []),
    ],
    advice: others.map(({ executable }) => `${executable} looks like a kernel too. If it is the one, edit osdev.toml.`),
  };
}

function linksIn(folder: string, visited = new Set<string>()): Link[] {
  const makefile = makefileIn(folder);
  if (!makefile || visited.has(folder)) return [];
  visited.add(folder);
  const rules = readRules(makefile);
  return [...rules.flatMap(linksOf), ...rules.flatMap((rule) => linksBelow(rule, folder, visited))];
}

function linksOf({ target, recipe }: Rule): Link[] {
  // gnu-efi links a shared object, and objcopy makes the application of that.
  if (/\.efi$/i.test(target) && recipe.length > 0) return [{ args: [target], executable: target, score: 7 }];
  return recipe.flatMap((command) => {
    const output = /\s(?:-o\s*|--output=)["']?([^\s"';&]+)/.exec(command)?.[1];
    if (!output || output.includes(unknown) || /\s-[cSEr]\s/.test(command) || /\.(o|iso|img)$/.test(output)) return [];
    const isNamedSo = /kernel|krnl|\.elf$/i.test(posix.basename(output));
    const score = (linkerScript.test(command) ? 3 : bareMetal.test(command) ? 1 : 0) + (isNamedSo ? 2 : 0);
    return [{ args: [target], executable: posix.normalize(output), score }];
  });
}

/** Through a rule that runs make in another folder. That rule is the goal, since it may first fetch what the other needs. */
function linksBelow({ target, recipe }: Rule, folder: string, visited: Set<string>): Link[] {
  if (/clean|install/.test(target)) return [];
  return recipe.flatMap((command) => {
    const [, byFlag, byCd] = /\bmake\s+-C\s*(\S+)|\bcd\s+(\S+)\s*(?:&&|;)\s*make\b/.exec(command) ?? [];
    const below = resolve(folder, byFlag ?? byCd ?? '.');
    if (below.includes(unknown) || !isWithin(folder, below)) return [];
    return linksIn(below, visited).map(({ executable, score }) => ({
      args: [target],
      executable: portableRelative(folder, resolve(below, executable)),
      score,
    }));
  });
}
