import { posix, resolve } from 'node:path';
import type { KernelArchitecture } from '../project/architecture';
import type { Rule } from './make/makefile';
import { commandsOf } from './make/shell-words';
import { hasUnknown, sourceOfUnknown } from './make/unknown';

/** How a build starts QEMU. */
export interface QemuRule {
  target: string;
  /** What the user types for it, such as `make qemu`. */
  source: string;
  args: string[];
  /** Where QEMU runs. */
  folder: string;
  architecture: KernelArchitecture;
}

const QEMU_FOR_A_PC = /^(qemu(-system-(x86_64|i386)w?|-kvm)?|kvm|osdev-qemu)(\.exe)?$/;
const QEMU_FOR_VIRT = /^qemu-system-(aarch64|riscv64)w?(\.exe)?$/;
/** What may stand before a program's name. */
const PREFIX = /^(\w+=.*|sudo|exec|env|time|timeout|nice|then|else|do|\{|-.*|[\d.]+[smh]?)$/;
const USUAL_GOALS = ['run', 'qemu'];

/** That of `make run` or `make qemu`, or else the first that does not wait for a debugger. One for a PC comes first. */
export function findQemuRule(rules: readonly Rule[], folder: string): QemuRule | undefined {
  const usual = new Set(USUAL_GOALS);
  // A set's iterator also visits what is added meanwhile.
  for (const goal of usual)
    rules.find(({ target }) => target === goal)?.prerequisites.forEach((name) => usual.add(name));
  const found = rules.flatMap(({ target, recipe }) =>
    recipe.flatMap((line) => callsIn(line, folder)).map((call) => ({ target, source: `make ${target}`, ...call })),
  );
  return preferredRule(found, [...usual]);
}

/** That of the first of `goals` that has one, or else the first that does not wait for a debugger. */
export function preferredRule(rules: readonly QemuRule[], goals = USUAL_GOALS): QemuRule | undefined {
  const isOther = ({ architecture }: QemuRule) => Number(architecture !== 'x86_64');
  const found = [...rules].sort((a, b) => isOther(a) - isOther(b));
  const [preferred] = goals.flatMap((goal) => found.filter(({ target }) => target === goal));
  return preferred ?? found.find(({ args }) => !args.includes('-S')) ?? found.at(0);
}

function callsIn(line: string, folder: string): Omit<QemuRule, 'target' | 'source'>[] {
  return commandsOf(line).flatMap((words) => {
    const [program, ...rest] = withoutPrefix(words);
    if (program === 'cd' && rest.length === 1 && !hasUnknown(rest[0])) folder = resolve(folder, rest[0]);
    const call = qemuCallOf(words);
    return call ? { ...call, folder } : [];
  });
}

/** Nothing unless the command has QEMU run a machine. */
export function qemuCallOf(words: string[]): Pick<QemuRule, 'args' | 'architecture'> | undefined {
  const [program = '', ...args] = withoutPrefix(words);
  const architecture = architectureOfQemu(program);
  return architecture && args.some((word) => !/^--?(version|help)$/.test(word)) ? { args, architecture } : undefined;
}

function withoutPrefix(words: string[]): string[] {
  const start = words.findIndex((word) => !PREFIX.test(word));
  return words.slice(Math.max(0, start));
}

/** Many Makefiles have the shell look for the program, and call the result QEMU. */
function architectureOfQemu(program: string): KernelArchitecture | undefined {
  const name = posix.basename(program);
  if (QEMU_FOR_A_PC.test(name) || /^qemu(?!.*img)/i.test(sourceOfUnknown(program) ?? '')) return 'x86_64';
  return QEMU_FOR_VIRT.exec(name)?.[1] as KernelArchitecture | undefined;
}
