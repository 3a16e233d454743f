import { Register } from 'iced-x86';
import { BOUNCE, PAGE_SIZE } from '../../core/layout';
import { Op } from '../../wasm/opcodes';
import { I32, i32, type I64, i64, type Integer, loadI64, ZERO } from '../../wasm/values';
import { storeV128, ZEROS } from '../../wasm/vectors';
import { Access, Reg } from '../../x86/architecture';
import { type Instruction, isAtomic } from '../../x86/decoding/decoder';
import type { Context } from '../../x86/emitter/context';
import type { Emitter } from '../../x86/emitter/emitter';
import type { Hooks, Instrumentation } from '../../x86/emitter/instrumentation';
import { tripwire } from '../../x86/emitter/routines';
import { Runtime } from '../../x86/emitter/runtime-interface';
import { GRANULE, ROOM, SHADOW, Stamp, STAMPS, Trip, Word } from './planes';
import { Checks, defineChecks, ownStamp, passPlainBytes, word } from './runtime';
import { SHADOWED_STATE, ShadowingBuilder } from './shadowing-builder';

/** What the checks must know of an instruction, beyond its form. */
enum Variant {
  Plain,
  /** Such as `xor eax, eax`, whose result does not depend on the register. */
  IgnoresOperand,
  MakesFrame,
  Atomic,
}

/** A longer move of the stack pointer goes to another stack. */
const LARGEST_FRAME = 16 * PAGE_SIZE;
const ACCESSES = { [Access.Read]: Trip.Read, [Access.Write]: Trip.Write, [Access.Update]: Trip.Update };

function variantOf(instruction: Instruction): Variant {
  const { operands } = instruction;
  const { mnemonic } = instruction.form;
  const [first, second] = [operands.at(0), operands.at(1)].map((one) => one?.kind === 'register' && one.register);
  if (first && first === second && ['Xor', 'Sub', 'Sbb'].includes(mnemonic)) return Variant.IgnoresOperand;
  if ((first === Register.RSP || first === Register.ESP) && ['Sub', 'Add'].includes(mnemonic))
    return Variant.MakesFrame;
  return isAtomic(instruction) ? Variant.Atomic : Variant.Plain;
}

/** Emits the sanitizers' checks. Nothing is reported of ring 3, but what it copies and shares is followed. */
class Tripwires implements Hooks {
  private readonly code: ShadowingBuilder;
  private variant = Variant.Plain;

  constructor(
    private readonly emitter: Emitter,
    private readonly hasPeers: boolean,
  ) {
    this.code = emitter.code as ShadowingBuilder;
  }

  instruction({ operands, registers, mode }: Context, instruction: Instruction, emit: () => void): void {
    const { keep } = this.code;
    this.variant = variantOf(instruction);
    if (this.variant === Variant.IgnoresOperand) operands[0].write(i64(0));
    if (this.variant !== Variant.MakesFrame || !mode.flat || !this.isKernel) return emit();
    const pointer = registers.at(Reg.RSP, mode.stackBits);
    const before = pointer.read();
    emit();
    const top = pointer.read();
    const size = keep(before.sub(top));
    const isDone = this.emitter.call(I32, Checks.forget, top, size.low());
    this.code.if(size.sub(1).lt(LARGEST_FRAME), () => this.tripIf(isDone.isZero(), Trip.Frame, top, size.low()));
  }

  steer<T extends Integer>(value: T, what: 'branch' | 'address'): T {
    const kept = this.code.keep(value);
    const shadow = this.code.shadowOf(kept);
    if (!shadow) return kept;
    if (this.isKernel) this.tripIf(shadow.ne(0), what === 'branch' ? Trip.Branch : Trip.Address);
    return Object.assign(kept.inVariable(Number(kept.immediate)), { temporaries: kept.temporaries });
  }

  access(located: I32, address: I64, size: number, access: Access): I32 {
    if (access === Access.Execute || !(this.hasPeers || this.isKernel)) return located;
    const host = this.code.keep(located);
    const trip = (this.variant === Variant.Atomic ? Trip.Atomic : ACCESSES[access]) | size;
    const isWrite = access !== Access.Read;
    if (this.hasPeers) this.checkAmongPeers(host, address, trip, isWrite);
    else this.tripIf(guardsAt(host, size, isWrite), trip, address, host);
    return host;
  }

  /** So that what a device puts there later is known. */
  bounce(): void {
    for (let at = 0; at < 32; at += 16) storeV128(this.code, ZERO, SHADOW + BOUNCE + at, ZEROS);
  }

  depart(): void {
    for (const [start, end] of SHADOWED_STATE.slice(0, 2))
      for (let at = start; at < end; at += 16) storeV128(this.code, ZERO, SHADOW + at, ZEROS);
  }

  private get isKernel(): boolean {
    return this.emitter.mode.cpl < 3;
  }

  /** Most accesses are to whole granules that only this processor uses. */
  private checkAmongPeers(host: I32, address: I64, trip: number, isWrite: boolean): void {
    const { emitter, code } = this;
    const size = trip & Trip.Size;
    const inFull = () => {
      this.tripIf(emitter.call(I32, Checks.screen, host, i32(trip)), trip, address, host);
      if (isWrite) emitter.run(Checks.stamp, host, i32(trip));
    };
    if (this.variant === Variant.Atomic || (size !== GRANULE && size !== 2 * GRANULE)) return inFull();
    const forEach = (stamp: I32) => (size > GRANULE ? stamp.widen().mul(0x1_0000_0001n) : stamp.widen());
    const telling = (Stamp.WriterMask << Stamp.WriterShift) | Stamp.Shared | Stamp.Atomic | Stamp.Suspect;
    const strange = loadI64(8 * size, host, STAMPS)
      .and(forEach(i32(telling)))
      .xor(forEach(word(Word.writer)));
    const isOwn = strange.isZero().and(
      host
        .and(GRANULE - 1)
        .or(word(Word.hearsWrites))
        .isZero(),
    );
    const stamp = ownStamp.or(Stamp.Bytes);
    code.usually(isOwn, () => isWrite && code.store(8 * size, host, STAMPS, forEach(stamp)), inFull);
  }

  private tripIf(condition: I32, trip: number, address = i64(0), detail = ZERO): void {
    const { emitter, code } = this;
    code.rarely(condition, () => {
      emitter.registers.store();
      emitter.flags.store();
      emitter.window?.shut();
      const words = [address.shr(32).low().shl(16).or(trip), address.low(), detail];
      const call = emitter.call(I32, Runtime.wordRoutine, i32(tripwire.number), ...emitter.site(0), ...words);
      code.statement(Op.Drop, undefined, [call]);
    });
  }
}

function guardsAt(host: I32, size: number, isWrite: boolean): I32 {
  const pieces = [];
  for (let at = 0, piece; at < size; at += piece) {
    piece = Math.min(8, 2 ** Math.floor(Math.log2(size - at)));
    pieces.push(loadI64(8 * piece, host, STAMPS + at));
  }
  if (isWrite) pieces.push(word(Word.hearsWrites).widen());
  return pieces.length > 0 ? pieces.reduce((all, piece) => all.or(piece)).ne(0) : ZERO;
}

function instrumentation(hasPeers: boolean): Instrumentation {
  return {
    room: ROOM,
    Builder: ShadowingBuilder,
    extendRuntime: defineChecks,
    variantOf,
    hooksFor: (emitter) => new Tripwires(emitter, hasPeers),
    passInBulk: (code, host, size, access) => passPlainBytes(code, host, size, hasPeers && access === Access.Write),
  };
}

/** Machines with the same one share their handlers. */
export const INSTRUMENTATIONS = { alone: instrumentation(false), withPeers: instrumentation(true) };
