import { MICROSECOND } from '../../../core/clock';
import { connectAll } from '../core/drivers';
import type { Routine } from '../core/gate';
import { resetSystem, ResetType } from '../core/runtime-services';
import { Status } from '../core/status';
import { pathToText } from '../protocols/device-path-text';
import type { BuiltIn } from './built-in';
import { Complaint, demandNumber } from './command-line';
import type { Definitions } from './environment';
import { existing, fileCommands } from './file-commands';
import { loadImage } from './programs';
import type { Shell } from './shell';
import { matches } from '../core/wildcards';

const others: Record<string, BuiltIn> = {
  alias: {
    usage: '[-d] [-v] [name [command]]',
    purpose: 'Shows, sets or deletes aliases.',
    words: [0, 2],
    run: (shell, [name, value], flags) => void edit(shell, shell.aliases, flags, name?.toLowerCase(), value),
  },
  cls: {
    usage: '',
    purpose: 'Clears the screen.',
    words: [0, 2],
    run: ({ streams }) => void streams.console.output.clear(),
  },
  connect: {
    usage: '[-r]',
    purpose: 'Connects drivers to all devices.',
    words: [0, 0],
    *run({ core }) {
      yield* connectAll(core);
      return Status.Success;
    },
  },
  echo: {
    usage: '[-on | -off | text]',
    purpose: 'Prints text, or sets whether scripts show their lines.',
    words: [0, Infinity],
    run(shell, words, flags): undefined {
      if (flags.size > 0) shell.echoes = flags.has('-on');
      else shell.streams.print(words.length > 0 ? words.join(' ') : `Echo is ${shell.echoes ? 'on' : 'off'}.`);
    },
  },
  exit: {
    usage: '[/b] [status]',
    purpose: 'Leaves the shell, or with /b the script.',
    words: [0, 1],
    run(shell, [code = '0'], flags) {
      const status = -Number(BigInt.asUintN(32, demandNumber(code))) || Status.Success;
      shell.exit = { status, leavesShell: !flags.has('/b') };
      return status;
    },
  },
  help: {
    usage: '[command]',
    purpose: 'Describes commands.',
    words: [0, 1],
    run({ streams }, [pattern = '*']): undefined {
      const names = [...commands.keys()].filter((name) => matches(name, pattern));
      if (names.length === 0) throw new Complaint(`There is no command '${pattern}'.`, Status.NotFound);
      for (const name of names) streams.print(helpText(name));
    },
  },
  load: {
    usage: '[-nc] file...',
    purpose: 'Starts drivers, and connects them unless -nc is given.',
    words: [1, Infinity],
    *run(shell, patterns, flags) {
      for (const { place } of yield* existing(shell, patterns)) {
        const status = yield* shell.images.start(yield* loadImage(shell, place));
        if (status < 0) return status;
      }
      if (!flags.has('-nc')) yield* connectAll(shell.core);
      return Status.Success;
    },
  },
  map: {
    usage: '[-r] [-u] [-d] [name [mapping]]',
    purpose: 'Shows, adds or deletes the names of devices. -r names new devices.',
    words: [0, 2],
    run: (shell, words, flags) => void map(shell, words, flags),
  },
  mode: {
    usage: '[columns rows]',
    purpose: 'Shows or sets the size of the console.',
    words: [0, 2],
    run: (shell, words) => void mode(shell, words),
  },
  pause: {
    usage: '[-q]',
    purpose: 'Waits for a key.',
    words: [0, 0],
    *run({ streams }, _words, flags) {
      if (!flags.has('-q')) streams.print('Press a key to go on.');
      yield* streams.editor.readKey();
    },
  },
  reset: {
    usage: '[-c | -w | -s] [reason]',
    purpose: 'Resets the machine, or with -s shuts it down.',
    words: [0, 1],
    *run({ core }, _words, flags): Routine {
      resetSystem(core, flags.has('-s') ? ResetType.Shutdown : ResetType.Cold);
      for (;;) yield* core.environment.rest();
    },
  },
  set: {
    usage: '[-d] [-v] [name [value]]',
    purpose: 'Shows, sets or deletes variables.',
    words: [0, 2],
    run: (shell, [name, value], flags) => void edit(shell, shell.variables, flags, name, value),
  },
  stall: {
    usage: 'microseconds',
    purpose: 'Waits.',
    words: [1, 1],
    run: ({ core }, [time]) => core.environment.sleep(Number(demandNumber(time)) * MICROSECOND),
  },
  ver: {
    usage: '',
    purpose: 'Shows the versions of the shell and of UEFI.',
    words: [0, 0],
    run: ({ streams, variables }) =>
      void streams.print(
        `osdev UEFI Shell v${variables.get('uefishellversion')}\nUEFI v${variables.get('uefiversion')}`,
      ),
  },
};

export const commands = new Map(Object.entries({ ...others, ...fileCommands }).sort(([a], [b]) => (a < b ? -1 : 1)));

/** Page breaks, which every command may be asked for, and none makes. */
const PAGE_BREAK = '-b';

export function* runBuiltIn(shell: Shell, name: string, given: string[]): Routine<Status> {
  try {
    const command = commands.get(name);
    if (!command || given.includes('-?')) return yield* runBuiltIn(shell, 'help', [name]);
    const known: string[] = command.usage.match(/[-/][a-z]+/g) ?? [];
    const isFlag = (word: string) => known.includes(word.toLowerCase());
    const words = given.filter((word) => !isFlag(word) && word !== PAGE_BREAK);
    const unknown = name === 'echo' ? undefined : words.find((word) => /^-[a-z]+$/i.test(word));
    if (unknown || words.length < command.words[0] || words.length > command.words[1]) {
      throw new Complaint(`${unknown ? `${unknown} is not one of its flags. ` : ''}Write: ${name} ${command.usage}`);
    }
    const result = command.run(shell, words, new Set(given.filter(isFlag).map((flag) => flag.toLowerCase())));
    return (typeof result === 'object' ? yield* result : result) ?? Status.Success;
  } catch (thrown) {
    if (name === 'load') shell.noteUnrun(thrown);
    return shell.report(thrown, name);
  }
}

export function helpText(name: string): string | undefined {
  const command = commands.get(name.toLowerCase());
  return command && `${`${name} ${command.usage}`.trim()}\r\n    ${command.purpose}`;
}

function edit({ streams }: Shell, settings: Definitions, flags: Set<string>, name?: string, value?: string): void {
  if (name === undefined) {
    for (const each of settings.all) streams.print(`${each.name.padStart(8)} = ${each.value}`);
  } else if (flags.has('-d') || value !== undefined) {
    if (value !== '' || settings.find(name)) settings.set(name, value ?? '', flags.has('-v'));
  } else if (settings.find(name)) streams.print(`${name} = ${settings.get(name)}`);
  else throw new Complaint(`'${name}' is not set.`, Status.NotFound);
}

function mode({ streams }: Shell, words: string[]): void {
  const { output } = streams.console;
  if (words.length === 0) {
    streams.print('Available modes for console output device.');
    for (const { columns, rows, isCurrent } of output.modes) {
      streams.print(`  Col ${String(columns).padStart(5)} Row ${String(rows).padStart(5)}  ${isCurrent ? '*' : ' '}`);
    }
    return;
  }
  const size = words.map(demandNumber).join(' ');
  const wanted = output.modes.find(({ columns, rows }) => `${columns} ${rows}` === size);
  if (!wanted) throw new Complaint(`There is no mode '${size}'. Write 'mode' alone to see those there are.`);
  output.setMode(wanted.mode);
}

function map({ mappings, streams }: Shell, words: string[], flags: Set<string>): void {
  const [name = '*', other] = words.map((word) => word.replace(/:?$/, ':'));
  if (flags.has('-r') || flags.has('-u')) mappings.refresh();
  if (flags.has('-d')) return mappings.set(name);
  if (other) mappings.set(name, mappings.resolve(other).mapping.device);
  const shown = mappings.all.filter((it) => matches(it.name, name));
  if (shown.length === 0) throw new Complaint(`There is no mapping '${name}'.`, Status.NotFound);
  streams.print('Mapping table');
  for (const { name: each, device } of shown) {
    const aliases = mappings.of(device).flatMap((it) => (it.name === each ? [] : it.name));
    streams.print(`${each.padStart(10)} Alias(s):${aliases.join(';')}\n          ${pathToText(device, true)}`);
  }
}
