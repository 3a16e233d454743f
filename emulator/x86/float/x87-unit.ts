import { Exception, X87Control, X87Status } from './control-bits';
import { readBits, writeBits } from './storage';
import type { State } from '../state';
import { At, STATE_END } from '../state-layout';

export const REGISTER_COUNT = 8;
export const REGISTER_SIZE = 10;
/** How far apart the registers lie in the state. */
export const REGISTER_STRIDE = 16;
export const ALL_TAGS = 2 ** REGISTER_COUNT - 1;

/** What FNINIT does, given a way to set a word of the state. The registers keep their bits. */
export function resetX87(setWord: (at: number, value: number) => void): void {
  setWord(At.x87Control, X87Control.Default);
  for (let at = At.x87Status; at < STATE_END; at += 4) setWord(at, 0);
}

/** The x87's part of a processor's state, as routines see it. */
export class Unit {
  constructor(private readonly state: State) {}

  get control(): number {
    return this.state.word(At.x87Control);
  }

  /** The exception flags and the condition codes. */
  get status(): number {
    return this.state.word(At.x87Status) | (this.state.word(At.x87C1) << X87Status.C1Shift);
  }
  set status(value: number) {
    this.state.setWord(At.x87Status, value & ~X87Status.C1);
    this.state.setWord(At.x87C1, (value >> X87Status.C1Shift) & 1);
  }

  get pendingExceptions(): number {
    return this.status & ~this.control & Exception.All;
  }

  /** The bits of ST(index), even if it is empty. */
  register(index: number): bigint {
    return readBits(this.state.view, this.addressOf(index), 80);
  }

  setRegister(index: number, encoding: bigint): void {
    writeBits(this.state.view, this.addressOf(index), 80, encoding);
  }

  isEmpty(index: number): boolean {
    return (this.tags & tagOf(index)) === 0;
  }

  setEmpty(index: number, isEmpty: boolean): void {
    this.state.setWord(At.x87Tags, isEmpty ? this.tags & ~tagOf(index) : this.tags | tagOf(index));
  }

  /** Makes ST(index) the top of the stack. */
  rotate(index: number): void {
    const { state, tags } = this;
    state.setWord(At.x87Top, this.placeOf(index));
    state.setWord(At.x87Tags, (((tags << REGISTER_COUNT) | tags) >> wrapped(index)) & ALL_TAGS);
  }

  private get tags(): number {
    return this.state.word(At.x87Tags);
  }

  private addressOf(index: number): number {
    return At.x87Registers + this.placeOf(index);
  }

  private placeOf(index: number): number {
    return REGISTER_STRIDE * wrapped(this.state.word(At.x87Top) / REGISTER_STRIDE + index);
  }
}

/** The bit of ST(index) in `At.x87Tags`. */
export function tagOf(index: number): number {
  return 1 << wrapped(index);
}

function wrapped(index: number): number {
  return index & (REGISTER_COUNT - 1);
}
