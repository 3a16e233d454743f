import { resolve } from 'node:path';
import { OsdevError } from '../../../messages/osdev-error';
import { Properties } from './properties';

export interface Option {
  /** Without its dashes. */
  readonly name: string;
  /** Empty for one that takes none. */
  readonly value: string;
  /** As it was written. */
  readonly words: readonly string[];
}

/** An option that the embedded emulator cannot honour. */
export interface Refusal {
  readonly option: Option;
  readonly reason: string;
}

/** The options of QEMU that take no value. */
const SWITCHES = new Set(
  (
    'alt-grab ctrl-grab curses daemonize enable-kvm enable-sync-profile full-screen h help jitdump mem-prealloc no-acpi ' +
    'no-fd-bootchk no-frame no-hpet no-kvm no-quit no-reboot no-shutdown no-user-config nodefaults nographic ' +
    'only-migratable perfmap portrait preconfig S s sdl semihosting show-cursor singlestep snapshot usb version win2k-hack'
  ).split(' '),
);

const ALIASES = new Map([
  ['M', 'machine'],
  ['h', 'help'],
]);

/** QEMU's arguments, as options. It keeps track of those that have been read, and of what has come of that. */
export class Options {
  readonly list: readonly Option[];
  readonly remarks = new Set<string>();
  private readonly unread: Set<Option>;
  private readonly reasons = new Map<Option, string>();

  /** `folder` is what paths are relative to. */
  constructor(
    args: readonly string[],
    private readonly folder = '.',
  ) {
    this.list = split(args);
    this.unread = new Set(this.list);
  }

  /** What could not be honoured, and what nothing has read. */
  get refusals(): Refusal[] {
    const lacking = 'The embedded emulator has nothing like it.';
    return this.list.flatMap((option) => {
      const reason = this.reasons.get(option) ?? (this.unread.has(option) ? lacking : undefined);
      return reason ? { option, reason } : [];
    });
  }

  pathOf(written: string): string {
    return resolve(this.folder, written);
  }

  /** Whether any is given, which does not count as reading it. */
  mentions(...names: string[]): boolean {
    return this.list.some(({ name }) => names.includes(name));
  }

  /** Accepts them, and says whether any is given. */
  accept(...names: string[]): boolean {
    return this.read(names, () => true).length > 0;
  }

  /** Gives what `reader` makes of each, in their order. One for which it throws an OsdevError is refused. */
  read<Result>(names: string | readonly string[], reader: (value: string, option: Option) => Result): Result[] {
    const wanted = [names].flat();
    return this.list
      .filter(({ name }) => wanted.includes(name))
      .flatMap((option) => this.attempt(option, () => reader(option.value, option)));
  }

  /** The same for an option with properties, all of which `reader` must read. `implied` is the key of the first. */
  readLists<Result>(
    name: string,
    implied: string | undefined,
    reader: (list: Properties, option: Option) => Result,
  ): Result[] {
    return this.read(name, (value, option) => withProperties(value, implied, (list) => reader(list, option)));
  }

  /** Gives the result of work for an option, or nothing if it is refused. */
  attempt<Result>(option: Option, work: () => Result): Result[] {
    this.unread.delete(option);
    try {
      if (option.words.length === 1 && option.words[0].startsWith('-') && !SWITCHES.has(option.name)) {
        throw new OsdevError('It needs a value.');
      }
      return [work()];
    } catch (error) {
      if (!(error instanceof OsdevError)) throw error;
      this.reasons.set(option, error.message);
      return [];
    }
  }
}

export function withProperties<Result>(
  text: string,
  implied: string | undefined,
  reader: (list: Properties) => Result,
): Result {
  const list = new Properties(text, implied);
  const result = reader(list);
  list.finish();
  return result;
}

/** An option may have one dash or two. A word with none is the first hard disk. */
function split(args: readonly string[]): Option[] {
  const options: Option[] = [];
  for (let index = 0; index < args.length; index++) {
    const word = args[index];
    const written = /^--?(.+)/.exec(word)?.[1];
    if (written === undefined) {
      options.push({ name: 'hda', value: word, words: [word] });
      continue;
    }
    const name = ALIASES.get(written) ?? written;
    const next = args.at(index + 1);
    // A kernel's command line may begin with a dash. No other value does.
    const hasValue = !SWITCHES.has(name) && next !== undefined && (name === 'append' || !/^--?[a-z]/i.test(next));
    options.push(hasValue ? { name, value: args[++index], words: [word, next] } : { name, value: '', words: [word] });
  }
  return options;
}
