import { OsdevError } from '../../../messages/osdev-error';
import type { MonitorCommands } from './commands';

const ALIASES = new Map(
  Object.entries({ q: 'quit', c: 'cont', s: 'stop', p: 'print', h: 'help', '?': 'help', i: 'info' }),
);

/** Runs one line of a monitor, and gives the lines of its answer. */
export async function answer(commands: MonitorCommands, line: string): Promise<readonly string[]> {
  const [, first, afterFirst] = /^([^\s/]*)\s*([^]*)$/.exec(line) ?? [];
  const verb = ALIASES.get(first) ?? first;
  if (verb === 'help' || line === 'info') return help(commands, verb === 'help' ? afterFirst : verb);
  const [, second, afterSecond] = /^(\S*)\s*([^]*)$/.exec(afterFirst) ?? [];
  const [name, rest] = verb === 'info' ? [`info ${second}`, afterSecond] : [verb, afterFirst];
  if (!Object.hasOwn(commands, name)) return [`unknown command: '${name}'`];
  try {
    return await commands[name].run(rest);
  } catch (error) {
    if (error instanceof OsdevError) return [error.message];
    throw error;
  }
}

function help(commands: MonitorCommands, start: string): string[] {
  return Object.entries(commands)
    .filter(([name]) => name.startsWith(start))
    .map(([name, { help }]) => `${`${name} ${help[0]}`.padEnd(32)}${help[1]}`)
    .sort();
}
