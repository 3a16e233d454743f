import { hex } from '../../../../messages/hex';
import { i64, loadI32, ZERO } from '../../../wasm/values';
import { Access, Cr4 } from '../../architecture';
import type { Cpu } from '../../cpu';
import { type Fault, generalProtection } from '../../fault';
import { Mxcsr } from '../../float/control-bits';
import type { State } from '../../state';
import { At } from '../../state-layout';
import { inMemory, type InstructionSet, type Semantics } from '../../emitter/context';
import { withoutWaiting } from '../x87/guards';
import { type Pointer, Unit } from '../../float/x87-unit';
import { leaveX87, requireAlignment, requireMmx, requireSse } from './definition';
import { routine } from '../../emitter/routines';

/** The area of FXSAVE and FXRSTOR (SDM volume 1, section 10.5.1). */
enum Area {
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

const save = routine(({ state, engine }: Cpu, address: bigint, pointerBits: bigint) => {
  const { host, view } = engine.memory;
  const at = Number(address);
  const unit = new Unit(state);
  const pack = ({ selector, offset }: Pointer) =>
    pointerBits === 64n ? offset : (BigInt(selector) << 32n) | BigInt.asUintN(32, offset);
  view.setUint16(at + Area.Control, unit.control, true);
  view.setUint16(at + Area.Status, unit.status, true);
  view.setUint16(at + Area.Tags, unit.tags, true);
  view.setUint16(at + Area.Opcode, unit.opcode, true);
  view.setBigUint64(at + Area.Code, pack(unit.code), true);
  view.setBigUint64(at + Area.Data, pack(unit.data), true);
  view.setUint32(at + Area.Mxcsr, state.word(At.mxcsr), true);
  view.setUint32(at + Area.MxcsrMask, Mxcsr.Defined, true);
  unit.saveRegisters(host, at + Area.X87Registers, SLOT);
  host.copyWithin(at + Area.Xmm, At.xmm, At.xmm + xmmBytes(state));
});

const restore = routine((cpu: Cpu, address: bigint, pointerBits: bigint) => {
  const { state } = cpu;
  const { host, view } = cpu.engine.memory;
  const at = Number(address);
  const unit = new Unit(state);
  const pointerAt = (place: number): Pointer =>
    pointerBits === 64n
      ? { selector: 0, offset: view.getBigUint64(place, true) }
      : { selector: view.getUint16(place + 4, true), offset: BigInt(view.getUint32(place, true)) };
  const newMxcsr = view.getUint32(at + Area.Mxcsr, true);
  if (newMxcsr > Mxcsr.Defined) throw reservedInMxcsr(newMxcsr);
  state.setWord(At.mxcsr, newMxcsr);
  unit.control = view.getUint16(at + Area.Control, true);
  unit.status = view.getUint16(at + Area.Status, true);
  unit.tags = host[at + Area.Tags];
  unit.opcode = view.getUint16(at + Area.Opcode, true);
  unit.code = pointerAt(at + Area.Code);
  unit.data = pointerAt(at + Area.Data);
  unit.loadRegisters(host, at + Area.X87Registers, SLOT);
  host.copyWithin(At.xmm, at + Area.Xmm, at + Area.Xmm + xmmBytes(state));
});

function xmmBytes(state: State): number {
  if (!(state.cr4 & Cr4.OSFXSR)) return 0;
  return SLOT * (state.is64Bit ? 16 : 8);
}

const refuseMxcsr = routine((_, value) => {
  throw reservedInMxcsr(Number(value));
});

function reservedInMxcsr(value: number): Fault {
  return generalProtection(`${hex(value)} sets reserved bits of MXCSR`);
}

function fxsave(pointerBits: number): Semantics {
  return withoutWaiting((context) => {
    const area = inMemory(context.operands[0]);
    requireAlignment(context, area);
    // An update, because the end of the area is left as it is.
    area.writeWith((host) => context.flow.call(save, host.widen(), i64(pointerBits)), Access.Update);
  });
}

function fxrstor(pointerBits: number): Semantics {
  return withoutWaiting((context) => {
    const area = inMemory(context.operands[0]);
    requireAlignment(context, area);
    context.flow.call(restore, area.locate(Access.Read).widen(), i64(pointerBits));
  });
}

export const savedState: InstructionSet = {
  Fxsave: fxsave(32),
  Fxsave64: fxsave(64),
  Fxrstor: fxrstor(32),
  Fxrstor64: fxrstor(64),
  Ldmxcsr: (context) => {
    requireSse(context);
    const value = context.operands[0].read();
    context.flow.callIf(value.gt(Mxcsr.Defined), refuseMxcsr, value);
    context.code.store(32, ZERO, At.mxcsr, value);
  },
  Stmxcsr: (context) => {
    requireSse(context);
    context.operands[0].write(mxcsr.widen());
  },
  Emms: (context) => {
    requireMmx(context);
    leaveX87(context.code, 0);
  },
};
