import { OsdevError } from '../../../messages/osdev-error';

const TRUE = ['on', 'yes', 'true', 'y'];
const FALSE = ['off', 'no', 'false', 'n'];
const UNITS = 'BKMGT';

/** An option's value of the form `first,key=value,switch`. Within a value, a comma is written twice. */
export class Properties {
  private readonly entries: [name: string, value: string][];
  private readonly unread: Set<string>;

  /** `implied` is the key of a first value that has none. */
  constructor(text: string, implied?: string) {
    this.entries = splitAtCommas(text).map((part, index) => {
      const [, name, value] = /^([^=]*)(?:=([^]*))?$/.exec(part) ?? [];
      if (value !== undefined) return [name, value];
      if (index === 0 && implied) return [implied, name];
      return name.startsWith('no') ? [name.slice('no'.length), 'off'] : [name, 'on'];
    });
    this.unread = new Set(this.entries.map(([name]) => name));
  }

  /** Those that nothing has read yet. */
  get leftOver(): string[] {
    return [...this.unread];
  }

  all(...names: string[]): string[] {
    this.ignore(...names);
    return this.entries.flatMap(([name, value]) => (names.includes(name) ? value : []));
  }

  /** The last one counts. */
  text(...names: string[]): string | undefined {
    return this.all(...names).at(-1);
  }

  required(name: string): string {
    const value = this.text(name);
    if (!value) throw new OsdevError(`It needs ${name}=.`);
    return value;
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const value = this.text(name);
    const choice = choices.find((one) => one === value);
    if (value === choice) return choice;
    throw new OsdevError(`${name} can be ${choices.join(', ')}, and not "${value}".`);
  }

  isOn(...names: string[]): boolean | undefined {
    const value = this.text(...names);
    if (value === undefined || value === 'auto') return undefined;
    if (TRUE.includes(value) || FALSE.includes(value)) return TRUE.includes(value);
    throw new OsdevError(`${names[0]} can be on or off, and not "${value}".`);
  }

  number(...names: string[]): number | undefined {
    const value = this.text(...names);
    if (value === undefined) return undefined;
    if (/^(0x[\da-f]+|\d+)$/i.test(value)) return Number(value);
    throw new OsdevError(`${names[0]} takes a number, and not "${value}".`);
  }

  /** A size such as `2G`. Without a unit it is in MiB. */
  mebibytes(name: string): number | undefined {
    const value = this.text(name);
    if (value === undefined) return undefined;
    const [, count, unit] = /^(\d+(?:\.\d+)?)([BKMGT]?)$/i.exec(value) ?? [];
    if (!(Number(count) > 0)) throw new OsdevError(`"${value}" is not a size such as 512M or 2G.`);
    return Math.ceil(Number(count) * 1024 ** (UNITS.indexOf(unit.toUpperCase() || 'M') - UNITS.indexOf('M')));
  }

  /** For those that cannot matter to the guest. */
  ignore(...names: string[]): void {
    for (const name of names) this.unread.delete(name);
  }

  ignoreAll(): void {
    this.unread.clear();
  }

  /** For a switch of which the machine has only one position. */
  demand(name: string, position: boolean): void {
    if (this.isOn(name) === !position) throw new OsdevError(`${name} can only be ${position ? 'on' : 'off'}.`);
  }

  /** Refuses any that nothing has read. */
  finish(): void {
    if (this.unread.size > 0)
      throw new OsdevError(`The embedded emulator has nothing like ${this.leftOver.join(' or ')}.`);
  }
}

export function splitAtCommas(text: string): string[] {
  return (text.match(/(?:[^,]|,,)+/g) ?? []).map((part) => part.replaceAll(',,', ','));
}
