import { Exception, X87Control, X87Status } from './control-bits';
import { readBits, writeBits } from './storage';
import type { State } from '../state';
import { At } from '../state-layout';

export const REGISTER_COUNT = 8;
export const REGISTER_SIZE = 10;

/** What FNINIT does. The registers keep their bits. */
export function resetX87(state: State): void {
  const unit = new Unit(state);
  unit.control = X87Control.Default;
  unit.status = unit.tags = unit.opcode = 0;
  unit.code = unit.data = { selector: 0, offset: 0n };
}

export interface Pointer {
  readonly selector: number;
  readonly offset: bigint;
}

/** The x87's part of a processor's state. */
export class Unit {
  constructor(private readonly state: State) {}

  get control(): number {
    return this.state.word(At.x87Control);
  }
  set control(value: number) {
    this.state.setWord(At.x87Control, (value & X87Control.Defined) | X87Control.AlwaysSet);
  }

  get status(): number {
    return this.state.word(At.x87Status) | (this.pendingExceptions ? X87Status.ErrorSummary : 0);
  }
  set status(value: number) {
    this.state.setWord(At.x87Status, value & ~X87Status.ErrorSummary);
  }

  get pendingExceptions(): number {
    return this.state.word(At.x87Status) & ~this.control & Exception.All;
  }

  get tags(): number {
    return this.state.word(At.x87Tags);
  }
  set tags(value: number) {
    this.state.setWord(At.x87Tags, value);
  }

  get opcode(): number {
    return this.state.word(At.x87Opcode);
  }
  set opcode(value: number) {
    this.state.setWord(At.x87Opcode, value & 0x7ff);
  }

  get code(): Pointer {
    return this.pointer(At.x87CodeSelector, At.x87CodeOffset);
  }
  set code(pointer: Pointer) {
    this.setPointer(At.x87CodeSelector, At.x87CodeOffset, pointer);
  }

  get data(): Pointer {
    return this.pointer(At.x87DataSelector, At.x87DataOffset);
  }
  set data(pointer: Pointer) {
    this.setPointer(At.x87DataSelector, At.x87DataOffset, pointer);
  }

  /** The physical number of ST(index). */
  physical(index: number): number {
    return ((this.state.word(At.x87Status) >> X87Status.TopShift) + index) & (REGISTER_COUNT - 1);
  }

  /** The bits of ST(index), even if it is empty. */
  register(index: number): bigint {
    return readBits(this.state.view, this.addressOf(index), 80);
  }

  setRegister(index: number, encoding: bigint): void {
    writeBits(this.state.view, this.addressOf(index), 80, encoding);
  }

  isEmpty(index: number): boolean {
    return (this.tags & (1 << this.physical(index))) === 0;
  }

  setEmpty(index: number, isEmpty: boolean): void {
    const bit = 1 << this.physical(index);
    this.tags = isEmpty ? this.tags & ~bit : this.tags | bit;
  }

  /** Makes ST(index) the top of the stack. */
  rotate(index: number): void {
    this.status = (this.status & ~X87Status.Top) | (this.physical(index) << X87Status.TopShift);
  }

  /** Copies the registers to host memory in the stack's order, `stride` bytes apart. */
  saveRegisters(host: Uint8Array, at: number, stride: number): void {
    for (let index = 0; index < REGISTER_COUNT; index++) {
      host.copyWithin(at + stride * index, this.addressOf(index), this.addressOf(index) + stride);
    }
  }

  loadRegisters(host: Uint8Array, at: number, stride: number): void {
    for (let index = 0; index < REGISTER_COUNT; index++) {
      host.copyWithin(this.addressOf(index), at + stride * index, at + stride * index + REGISTER_SIZE);
    }
  }

  /** Where ST(index) lies in the state, which starts at host address 0 while it is live. */
  private addressOf(index: number): number {
    return At.x87Registers + 16 * this.physical(index);
  }

  private pointer(selector: number, offset: number): Pointer {
    return { selector: this.state.word(selector), offset: this.state.view.getBigUint64(offset, true) };
  }

  private setPointer(selector: number, offset: number, pointer: Pointer): void {
    this.state.setWord(selector, pointer.selector);
    this.state.view.setBigUint64(offset, pointer.offset, true);
  }
}
