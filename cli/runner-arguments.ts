import type { Command } from 'commander';

export interface RunnerArguments {
  own: string[];
  qemu: string[];
  /** What cargo hands a test binary, such as a filter. A kernel has no way to receive it. */
  harness: string[];
}

/** libtest's. */
const harnessFlag = /^(-q|--(no-?capture|show-output|exact|(include-)?ignored|bench|test|list))$/;
const harnessOption = /^(-Z|--(test-threads|color|format|skip))(=|$)/;

/**
 * Sorts the arguments of `run`. cargo puts the user's words straight after the file, with no `--`, so there an option
 * with one dash is QEMU's. Before the file it is uefi-run's.
 */
export function sortRunnerArguments(run: Command, args: string[]): RunnerArguments {
  const sorted: RunnerArguments = { own: [], qemu: [], harness: [] };
  const rest = [...args];
  let isAfterFile = false;
  while (rest.length > 0) {
    const [word, next] = rest;
    const take = (list: string[], withValue = false) => list.push(...rest.splice(0, withValue ? 2 : 1));
    const isWord = !word.startsWith('-');
    if (word === '--') {
      sorted.qemu.push(...rest.splice(0).slice(1));
    } else if (isAfterFile && (isWord || harnessFlag.test(word) || harnessOption.test(word))) {
      take(sorted.harness, harnessOption.test(word) && !word.includes('='));
    } else if (isAfterFile && /^-[^-]/.test(word) && word !== '-h') {
      take(sorted.qemu, next !== undefined && !next.startsWith('-'));
    } else {
      take(sorted.own, run.options.find(({ long, short }) => word === long || word === short)?.required);
      isAfterFile ||= isWord;
    }
  }
  return sorted;
}
