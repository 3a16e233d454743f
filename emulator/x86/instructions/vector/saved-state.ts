import { hex } from '../../../../messages/hex';
import { type I32, i32, type I64, loadI32, loadI64, ZERO } from '../../../wasm/values';
import { loadV128, storeV128, ZEROS } from '../../../wasm/vectors';
import { Access, Cr4 } from '../../architecture';
import { generalProtection } from '../../fault';
import { Mxcsr } from '../../float/control-bits';
import { REGISTER_COUNT } from '../../float/x87-unit';
import { At } from '../../state-layout';
import { type Context, inMemory, type InstructionSet, type Semantics } from '../../emitter/context';
import { routine } from '../../emitter/routines';
import { cr4 } from '../guards';
import { Extended } from '../x87/extended';
import { withoutWaiting } from '../x87/guards';
import { codePointer, dataPointer, opcode, setOpcode } from '../x87/last-instruction';
import { control, physicalTags, placeOf, setControl, setStatusAndTags, statusWord, top } from '../x87/registers';
import { leaveX87, requireAlignment, requireMmx, requireVectors } from './definition';

/** The area of FXSAVE and FXRSTOR (SDM volume 1, section 10.5.1). */
export enum Area {
  Control = 0,
  Status = 2,
  Tags = 4,
  Opcode = 6,
  Code = 8,
  Data = 16,
  Mxcsr = 24,
  MxcsrMask = 28,
  X87Registers = 32,
  Xmm = 160,
}

const SLOT = 16;

export const mxcsr = loadI32(32, ZERO, At.mxcsr);

const POINTERS = [
  [Area.Code, codePointer],
  [Area.Data, dataPointer],
] as const;

export function saveX87({ code, keep }: Context, host: I32, pointerBits: number): void {
  code.store(16, host, Area.Control, control);
  code.store(16, host, Area.Status, statusWord);
  code.store(16, host, Area.Tags, physicalTags);
  code.store(16, host, Area.Opcode, opcode);
  for (const [at, { selector, offset }] of POINTERS) {
    code.store(64, host, at, pointerBits === 64 ? offset : selector.widen().shl(32).or(offset.truncate(32)));
  }
  const from = keep(top);
  for (let index = 0; index < REGISTER_COUNT; index++) {
    storeV128(code, host, Area.X87Registers + SLOT * index, loadV128(placeOf(index, from), At.x87Registers));
  }
}

export function restoreX87({ code, keep }: Context, host: I32, pointerBits: number): void {
  setControl(code, loadI32(16, host, Area.Control));
  setStatusAndTags(code, keep(loadI32(16, host, Area.Status)), keep(loadI32(8, host, Area.Tags)));
  setOpcode(code, loadI32(16, host, Area.Opcode));
  for (const [at, pointer] of POINTERS) {
    pointer.set(code, pointerBits === 64 ? ZERO : loadI32(16, host, at + 4), loadI64(pointerBits, host, at));
  }
  const from = keep(top);
  for (let index = 0; index < REGISTER_COUNT; index++) {
    Extended.at(host, Area.X87Registers + SLOT * index).store(code, placeOf(index, from), At.x87Registers);
  }
}

/** How far each vector register that the mode has lies from the first. */
function slotsOf({ mode }: Context): number[] {
  return Array.from({ length: mode.codeBits === 64 ? 16 : 8 }, (_, number) => SLOT * number);
}

/** A `bank` is the XMM registers, or the upper halves of the YMM registers. */
export function saveVectors(context: Context, bank: At, host: I32, start: number): void {
  for (const slot of slotsOf(context)) storeV128(context.code, host, start + slot, loadV128(ZERO, bank + slot));
}

export function restoreVectors(context: Context, bank: At, host: I32, start: number): void {
  for (const slot of slotsOf(context)) storeV128(context.code, ZERO, bank + slot, loadV128(host, start + slot));
}

export function clearVectors(context: Context, bank: At): void {
  const zeros = context.keep(ZEROS);
  for (const slot of slotsOf(context)) storeV128(context.code, ZERO, bank + slot, zeros);
}

export function saveMxcsr({ code }: Context, host: I32): void {
  code.store(32, host, Area.Mxcsr, mxcsr);
  code.store(32, host, Area.MxcsrMask, i32(Mxcsr.Defined));
}

export function setMxcsr({ code, flow }: Context, value: I64): void {
  flow.callIf(value.gt(Mxcsr.Defined), refuseMxcsr, value);
  code.store(32, ZERO, At.mxcsr, value);
}

const refuseMxcsr = routine((_, value) => {
  throw generalProtection(`${hex(value)} sets reserved bits of MXCSR`);
});

function fxsave(pointerBits: number): Semantics {
  return withoutWaiting((context) => {
    const area = inMemory(context.operands[0]);
    requireAlignment(context, area, 16);
    // An update, because the end of the area is left as it is.
    area.writeWith((host) => {
      saveX87(context, host, pointerBits);
      saveMxcsr(context, host);
      context.code.if(cr4.and(Cr4.OSFXSR), () => saveVectors(context, At.xmm, host, Area.Xmm));
    }, Access.Update);
  });
}

function fxrstor(pointerBits: number): Semantics {
  return withoutWaiting((context) => {
    const area = inMemory(context.operands[0]);
    requireAlignment(context, area, 16);
    const host = context.keep(area.locate(Access.Read));
    setMxcsr(context, context.keep(loadI64(32, host, Area.Mxcsr)));
    restoreX87(context, host, pointerBits);
    context.code.if(cr4.and(Cr4.OSFXSR), () => restoreVectors(context, At.xmm, host, Area.Xmm));
  });
}

function zeroing(...banks: At[]): Semantics {
  return (context) => {
    requireVectors(context);
    for (const bank of banks) clearVectors(context, bank);
  };
}

export const savedState: InstructionSet = {
  Fxsave: fxsave(32),
  Fxsave64: fxsave(64),
  Fxrstor: fxrstor(32),
  Fxrstor64: fxrstor(64),
  Ldmxcsr: (context) => {
    requireVectors(context);
    setMxcsr(context, context.operands[0].read());
  },
  Stmxcsr: (context) => {
    requireVectors(context);
    context.operands[0].write(mxcsr.widen());
  },
  Vzeroupper: zeroing(At.ymmUpper),
  Vzeroall: zeroing(At.xmm, At.ymmUpper),
  Emms: (context) => {
    requireMmx(context);
    leaveX87(context.code, 0);
  },
};
