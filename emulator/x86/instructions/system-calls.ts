import { hex } from '../../../messages/hex';
import { type I32, i32, type I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Attribute, DPL_SHIFT, Efer, Flag, Reg, Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import { At } from '../state-layout';
import { RPL_MASK } from '../system/descriptors';
import { sysenter, sysexit } from '../system/sysenter';
import { type Context, type InstructionSet, type Semantics, transfer } from '../emitter/context';
import { fault } from '../emitter/flow';
import { setFlags, setRing, setSegment } from './ring-change';
import { routine } from '../emitter/routines';

/**
 * SYSCALL and SYSRET as Intel defines them, except that they also work in compatibility mode, as on AMD's processors and
 * under KVM. They are emitted, since a routine would take thirty times as long.
 */

const disabled = fault(Vector.InvalidOpcode, 'SYSCALL and SYSRET need EFER.SCE');
const outsideLongMode = fault(Vector.InvalidOpcode, 'SYSCALL and SYSRET work only in long mode');
const outsideRing0 = fault(Vector.GeneralProtection, 'SYSRET needs ring 0');

const efer = loadI32(32, ZERO, At.efer);
const controlFlags = loadI32(32, ZERO, At.controlFlags);
const FOUR_GIB = 2 ** 32;

const syscall: Semantics = (context) => {
  const { flow, flags, registers, keep, mode } = context;
  requireSyscall(context);
  const rflags = keep(flags.read().or(controlFlags.and(~Flag.RF)));
  const selector = keep(loadI32(16, ZERO, At.star + 4));
  registers.at(Reg.RCX, 64).write(flow.position.next);
  registers.at(Reg.R11, 64).write(rflags.widen());
  setFlags(context, keep(rflags.and(loadI32(32, ZERO, At.flagMask).invert())));
  enterRing(context, 0, selector.and(~RPL_MASK), selector.add(8), true);
  goOn(
    context,
    keep(loadI64(64, ZERO, mode.codeBits === 64 ? At.longStar : At.compatibilityStar)),
    rflags.and(Flag.TF),
  );
};

function sysret(bits: 32 | 64): Semantics {
  return (context) => {
    const { flow, registers, keep, mode } = context;
    requireSyscall(context);
    if (mode.cpl > 0) return flow.raise(outsideRing0);
    const target = registers.at(Reg.RCX, bits).read();
    if (bits === 64) flow.callIf(target.shl(16).shrSigned(16).ne(target), refuseReturn, target);
    const selector = keep(loadI32(16, ZERO, At.star + 6).or(3));
    const rflags = keep(
      registers
        .current(Reg.R11)
        .low()
        .and(~(Flag.RF | Flag.VM)),
    );
    const isUnusual = keep(
      rflags
        .or(controlFlags)
        .and(Flag.TF | Flag.AC)
        .or(loadI32(32, ZERO, At.interruptWaiting)),
    );
    setFlags(context, rflags);
    enterRing(context, 3, bits === 64 ? selector.add(16) : selector, selector.add(8), bits === 64);
    goOn(context, target, bits === 64 ? isUnusual : i32(1));
  };
}

function requireSyscall({ flow, mode }: Context): void {
  flow.raiseIf(efer.and(Efer.SCE).isZero(), disabled);
  if (mode.codeBits !== 64) flow.raiseIf(efer.and(Efer.LMA).isZero(), outsideLongMode);
}

/** Loads flat segments without a look at the GDT, and sets the mode as it is for 64-bit code. */
function enterRing({ code }: Context, ring: number, codeSelector: I32, stackSelector: I32, is64Bit: boolean): void {
  const flat = (selector: I32, attributes: number, writeEnd: number) => ({
    selector: selector.and(0xffff),
    limit: i32(-1),
    attributes: i32(attributes | Attribute.Granular | (ring << DPL_SHIFT)),
    readEnd: i64(FOUR_GIB),
    writeEnd: i64(writeEnd),
  });
  setSegment(code, Seg.CS, flat(codeSelector, Attribute.CodeSegment | (is64Bit ? Attribute.Long : Attribute.Big), 0));
  setSegment(code, Seg.SS, flat(stackSelector, Attribute.DataSegment | Attribute.Big, FOUR_GIB));
  setRing(code, i32(ring));
}

/** The run loop must see a single step, a waiting interrupt, and any mode but the plain one. */
function goOn({ flow }: Context, target: I64, isUnusual: I32): void {
  flow.transferIf(isUnusual, arrive, target);
  flow.leave(target);
}

/** Unlike other instructions, these two single-step by the TF that they leave. */
const arrive = routine((cpu: Cpu, target: bigint) => {
  cpu.state.rip = target;
  cpu.trapsAfterStep = false;
  if (cpu.state.controlFlags & Flag.TF) cpu.debug.noteStep();
});

const refuseReturn = routine(({ state }: Cpu, target: bigint) => {
  if (!state.isCanonical(target)) throw generalProtection(`${hex(target)} in RCX is not canonical`);
});

export const systemCalls: InstructionSet = {
  Syscall: syscall,
  Sysret: sysret(32),
  Sysretq: sysret(64),
  Sysenter: transfer(sysenter),
  Sysexit: transfer(sysexit),
  Sysexitq: transfer(sysexit, () => [i64(1)]),
};
