import { hex } from '../../messages/hex';

// What a device shows of itself to an onlooker: to the views and to a trace.

/** Reads RAM by its physical address, and changes nothing. It gives fewer bytes where RAM ends. */
export type Peek = (address: number, length: number) => Uint8Array;

/** A ring or a queue that a driver has set up in RAM. */
export interface RingExhibit {
  readonly name: string;
  readonly address: number;
  /** How many entries it has, if the device knows that. */
  readonly count?: number;
  readonly entrySize: number;
  /** The entry that the device comes to next. */
  readonly device?: number;
  /** The entry that the driver comes to next, if the device knows that. */
  readonly driver?: number;
  readonly note?: string;
  /** An entry in words. */
  describe?(entry: Uint8Array): string;
}

export interface Exhibit {
  /** By their datasheet's names. */
  readonly registers?: Readonly<Record<string, number>>;
  readonly rings?: readonly RingExhibit[];
}

/** The name of the register at an offset, if there is one. */
export type RegisterNames = (offset: number) => string | undefined;

/** An enum, whose members are offsets or bits. */
type Members = Readonly<Record<string, string | number>>;

export function membersOf(members: Members): [name: string, value: number][] {
  return Object.entries(members).filter((member): member is [string, number] => typeof member[1] === 'number');
}

/** An offset that has no name of its own is given as "NAME+2", within `width` bytes. */
export function namesFrom(offsets: Members, width = 4): RegisterNames {
  return (offset) => {
    for (let back = 0; back <= offset % width; back++) {
      const name = offsets[offset - back];
      if (name) return back > 0 ? `${name}+${back}` : String(name);
    }
    return undefined;
  };
}

/** The names of the single bits that are set, such as "OWN EOR". */
export function bitNames(bits: Members, value: number): string {
  return membersOf(bits)
    .filter(([, bit]) => value & bit && !(bit & (bit - 1)))
    .map(([name]) => name)
    .join(' ');
}

export function describeBuffer(address: number, length: number, flags: string): string {
  return `buffer ${hex(address)}, ${length} bytes${flags && `, ${flags}`}`;
}
