import { hex } from '../../../messages/hex';
import { Register } from 'iced-x86';
import { type I64, i64, loadI64, ZERO } from '../../wasm/values';
import { Cr4, fitsAddressRegister, Seg, Vector } from '../architecture';
import type { Cpu } from '../cpu';
import { generalProtection } from '../fault';
import { At, segmentAt, SegmentField } from '../state-layout';
import { RPL_MASK } from '../system/descriptors';
import { Inspection, inspectSelector, loadLdt, loadSegment, loadTaskRegister } from '../system/segments';
import { StackCursor } from '../system/stack-cursor';
import {
  type Context,
  inMemory,
  type InstructionSet,
  numberOf,
  type Operand,
  type Semantics,
  transfer,
} from '../emitter/context';
import { fault } from '../emitter/flow';
import type { RegisterOperand } from '../emitter/registers';
import { each } from './families';
import { cr4, privileged, protectedOnly, unlessUmip } from './guards';
import { routine } from '../emitter/routines';

const basesDisabled = fault(Vector.InvalidOpcode, 'this instruction needs CR4.FSGSBASE');

/** The selector and the offset, from memory or from two immediates. */
export function farPointer([first, second]: readonly Operand[]): [I64, I64] {
  if (second) return [second.read(), first.read()];
  const bits = first.bits - 16;
  const offset = inMemory(first).displaced(0, bits).read();
  return [
    inMemory(first)
      .displaced(bits / 8, 16)
      .read(),
    offset,
  ];
}

const selectorIn = (operand: Operand) => operand.read().truncate(16);

/** The first operand, if it is a general register. */
function firstRegister({ encoding, registers }: Context): RegisterOperand | undefined {
  const [first] = encoding.operands;
  return first.kind === 'register' ? registers.named(first.register) : undefined;
}

/** Lets a routine write the first operand, by packing its number and size into one argument. */
function destinationName(context: Context): I64 {
  const operand = firstRegister(context);
  return i64(operand ? operand.register | (operand.bits << 8) : 0);
}
const named = (name: bigint) => ({ register: Number(name & 0xffn), bits: Number((name >> 8n) & 0xffn) });

function moveToSegment(cpu: Cpu, register: bigint, selector: bigint): void {
  loadSegment(cpu, Number(register), Number(selector));
  if (Number(register) === Seg.SS) cpu.shadowNextInstruction();
}

function popSegment(cpu: Cpu, register: bigint, size: bigint): void {
  const stack = StackCursor.current(cpu);
  moveToSegment(cpu, register, BigInt(stack.popSelector(Number(size))));
  stack.commitPointer();
}

function loadPointerInto(segment: Seg): Semantics {
  const load = (cpu: Cpu, selector: bigint, offset: bigint, destination: bigint) => {
    const { register, bits } = named(destination);
    loadSegment(cpu, segment, Number(selector));
    cpu.state.setRegister(register, offset, bits);
  };
  return transfer(load, (context) => [...farPointer([context.operands[1]]), destinationName(context)]);
}

function inspect(inspection: Inspection): Semantics {
  const run = (cpu: Cpu, selector: bigint, destination: bigint) => {
    const { register, bits } = named(destination);
    inspectSelector(cpu, inspection, Number(selector), register, bits);
  };
  return protectedOnly(
    transfer(run, (context) => [selectorIn(context.operands[context.operands.length - 1]), destinationName(context)]),
  );
}

function loadTable(table: 'gdtr' | 'idtr'): Semantics {
  const load = routine(({ state }: Cpu, limit: bigint, base: bigint) => {
    if (!fitsAddressRegister(base)) throw generalProtection(`the table's base ${hex(base)} is not canonical`);
    state[table] = { base, limit: Number(limit) };
  });
  return privileged(({ operands, instruction, flow }) => {
    const pointer = inMemory(operands[0]);
    const base = pointer.displaced(2, pointer.bits === 80 ? 64 : 32).read();
    flow.call(load, pointer.displaced(0, 16).read(), instruction.form.name.endsWith('_16') ? base.truncate(24) : base);
  });
}

function storeTable(table: 'gdtr' | 'idtr'): Semantics {
  const limitOf = routine(({ state }: Cpu) => BigInt(state[table].limit));
  const baseOf = routine(({ state }: Cpu) => state[table].base);
  return unlessUmip(({ operands, flow, mode, code }) => {
    const baseBits = mode.codeBits === 64 ? 64 : 32;
    const [limit, base] = [flow.call(limitOf), flow.call(baseOf)];
    inMemory(operands[0])
      .displaced(0, 16 + baseBits)
      .writeWith((host) => {
        code.store(16, host, 0, limit);
        code.store(baseBits, host, 2, base);
      });
  });
}

function loadSystemSegment(load: (cpu: Cpu, selector: number) => void): Semantics {
  const run = (cpu: Cpu, selector: bigint) => load(cpu, Number(selector));
  return protectedOnly(privileged(transfer(run, ({ operands }) => [selectorIn(operands[0])])));
}

function storeSelector(segment: Seg): Semantics {
  return protectedOnly(
    unlessUmip(({ operands }) => operands[0].write(loadI64(16, ZERO, segmentAt(segment, SegmentField.Selector)))),
  );
}

function readBase(segment: Seg): Semantics {
  return ({ operands: [destination], flow }) => {
    flow.raiseIf(cr4.and(Cr4.FSGSBASE).isZero(), basesDisabled);
    destination.write(loadI64(64, ZERO, segmentAt(segment, SegmentField.Base)));
  };
}

function writeBase(segment: Seg): Semantics {
  const write = routine(({ state }: Cpu, base: bigint) => {
    if (!state.isCanonical(base)) throw generalProtection(`the base ${hex(base)} is not canonical`);
    state.setBase(segment, base);
  });
  return ({ operands: [source], flow }) => {
    flow.raiseIf(cr4.and(Cr4.FSGSBASE).isZero(), basesDisabled);
    flow.call(write, source.read());
  };
}

const swapGs: Semantics = ({ code, keep }) => {
  const gsBase = segmentAt(Seg.GS, SegmentField.Base);
  const before = keep(loadI64(64, ZERO, gsBase));
  code.store(64, ZERO, gsBase, loadI64(64, ZERO, At.kernelGsBase));
  code.store(64, ZERO, At.kernelGsBase, before);
};

const arpl: Semantics = (context) => {
  const { operands, flags, flow, registers, keep } = context;
  const [operand, source] = operands;
  const first = firstRegister(context);
  const destination = first ? registers.at(first.register, 16) : operand;
  const selector = destination.readForUpdate();
  const rpl = keep(source.read().and(RPL_MASK));
  const isRaised = keep(selector.and(RPL_MASK).lt(rpl));
  flow.when(isRaised, () => destination.write(selector.and(~RPL_MASK).or(rpl)));
  flags.writeZero(isRaised);
};

export const segmentation: InstructionSet = {
  ...each(
    'Mov_Sreg_rm16 Mov_Sreg_r32m16 Mov_Sreg_r64m16',
    transfer(moveToSegment, (context) => [i64(numberOf(context, 0, Register.ES)), selectorIn(context.operands[1])]),
  ),
  ...each(
    'Popw_ES Popd_ES Popw_SS Popd_SS Popw_DS Popd_DS Popw_FS Popd_FS Popq_FS Popw_GS Popd_GS Popq_GS',
    transfer(popSegment, (context) => [i64(numberOf(context, 0, Register.ES)), i64(context.instruction.stackChange)]),
  ),
  Les: loadPointerInto(Seg.ES),
  Lss: loadPointerInto(Seg.SS),
  Lds: loadPointerInto(Seg.DS),
  Lfs: loadPointerInto(Seg.FS),
  Lgs: loadPointerInto(Seg.GS),

  Lgdt: loadTable('gdtr'),
  Lidt: loadTable('idtr'),
  Sgdt: storeTable('gdtr'),
  Sidt: storeTable('idtr'),
  Lldt: loadSystemSegment(loadLdt),
  Ltr: loadSystemSegment(loadTaskRegister),
  Sldt: storeSelector(Seg.LDTR),
  Str: storeSelector(Seg.TR),

  Lar: inspect(Inspection.AccessRights),
  Lsl: inspect(Inspection.Limit),
  Verr: inspect(Inspection.Readable),
  Verw: inspect(Inspection.Writable),
  Arpl: protectedOnly(arpl),

  Rdfsbase: readBase(Seg.FS),
  Rdgsbase: readBase(Seg.GS),
  Wrfsbase: writeBase(Seg.FS),
  Wrgsbase: writeBase(Seg.GS),
  Swapgs: privileged(swapGs),
};
