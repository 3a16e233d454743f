import { readLittleEndian, writeLittleEndian } from '../../../../formats/bytes';
import { i64 } from '../../../wasm/values';
import { Access } from '../../architecture';
import type { Cpu } from '../../cpu';
import { Exception } from '../../float/control-bits';
import { Kind } from '../../float/float';
import { EXTENDED } from '../../float/formats';
import { inMemory, type InstructionSet, type Semantics } from '../../emitter/context';
import { routine, type RoutineCode } from '../../emitter/routines';
import { waiting, withoutWaiting } from './guards';
import { type Pointer, REGISTER_COUNT, REGISTER_SIZE, resetX87, Unit } from '../../float/x87-unit';

// The environment is seven fields of 2 or of 4 bytes (SDM volume 1, figures 8-9 to 8-12). FSAVE adds the registers.
const FIELDS = 7;
const REGISTERS_SIZE = REGISTER_COUNT * REGISTER_SIZE;

/** The unused half of a 4-byte field. */
const UNUSED = 0xffff_0000;

enum Tag {
  Valid,
  Zero,
  Special,
  Empty,
}

function saveEnvironment({ state, engine }: Cpu, address: bigint, size: bigint): void {
  const unit = new Unit(state);
  const { code, data, opcode } = unit;
  const pointers = state.usesDescriptors
    ? [lowHalf(code), code.selector | (opcode << 16), lowHalf(data), data.selector | UNUSED]
    : [...realModeFields(code, opcode), ...realModeFields(data, 0)];
  const fieldSize = Number(size) / FIELDS;
  [unit.control | UNUSED, unit.status | UNUSED, tagWord(unit) | UNUSED, ...pointers].forEach((field, index) =>
    writeLittleEndian(
      engine.memory.host,
      Number(address) + fieldSize * index,
      fieldSize,
      fieldSize === 2 ? field & 0xffff : field >>> 0,
    ),
  );
  unit.control |= Exception.All;
}

function loadEnvironment({ state, engine }: Cpu, address: bigint, size: bigint): void {
  const unit = new Unit(state);
  const fieldSize = Number(size) / FIELDS;
  const [control, status, tags, codeLow, codeHigh, dataLow, dataHigh] = Array.from({ length: FIELDS }, (_, index) =>
    readLittleEndian(engine.memory.host, Number(address) + fieldSize * index, fieldSize),
  );
  const pointer = (low: number, high: number): Pointer =>
    state.usesDescriptors
      ? { selector: high & 0xffff, offset: BigInt(low) }
      : { selector: 0, offset: BigInt((((high >>> 12) << 16) | (low & 0xffff)) >>> 0) };
  unit.control = control;
  unit.status = status & 0xffff;
  for (let index = 0; index < REGISTER_COUNT; index++) {
    unit.setEmpty(index, ((tags >> (2 * unit.physical(index))) & 3) === Tag.Empty);
  }
  unit.code = pointer(codeLow, codeHigh);
  unit.data = pointer(dataLow, dataHigh);
  unit.opcode = state.usesDescriptors ? codeHigh >> 16 : codeHigh;
}

function saveAll(cpu: Cpu, address: bigint, size: bigint): void {
  const environmentSize = size - BigInt(REGISTERS_SIZE);
  saveEnvironment(cpu, address, environmentSize);
  new Unit(cpu.state).saveRegisters(cpu.engine.memory.host, Number(address + environmentSize), REGISTER_SIZE);
  resetX87(cpu.state);
}

function loadAll(cpu: Cpu, address: bigint, size: bigint): void {
  const environmentSize = size - BigInt(REGISTERS_SIZE);
  loadEnvironment(cpu, address, environmentSize);
  new Unit(cpu.state).loadRegisters(cpu.engine.memory.host, Number(address + environmentSize), REGISTER_SIZE);
}

function lowHalf({ offset }: Pointer): number {
  return Number(BigInt.asUintN(32, offset));
}

/** Real mode saves a linear address, split around the opcode. */
function realModeFields(pointer: Pointer, opcode: number): number[] {
  const linear = (pointer.selector << 4) + lowHalf(pointer);
  return [linear | UNUSED, ((linear >>> 16) << 12) | opcode];
}

function tagWord(unit: Unit): number {
  let word = 0;
  for (let index = 0; index < REGISTER_COUNT; index++) word |= tagOf(unit, index) << (2 * unit.physical(index));
  return word;
}

function tagOf(unit: Unit, index: number): Tag {
  if (unit.isEmpty(index)) return Tag.Empty;
  const { kind, isDenormal } = EXTENDED.decode(unit.register(index));
  if (kind === Kind.Zero) return Tag.Zero;
  return kind === Kind.Finite && !isDenormal ? Tag.Valid : Tag.Special;
}

function saves(code: RoutineCode): Semantics {
  const callee = routine(code);
  return withoutWaiting(({ operands: [area], flow }) =>
    inMemory(area).writeWith((host) => flow.call(callee, host.widen(), i64(area.bits / 8))),
  );
}

function loads(code: RoutineCode): Semantics {
  const callee = routine(code);
  return waiting(({ operands: [area], flow }) =>
    flow.call(callee, inMemory(area).locate(Access.Read).widen(), i64(area.bits / 8)),
  );
}

export const savedState: InstructionSet = {
  Fnstenv: saves(saveEnvironment),
  Fnsave: saves(saveAll),
  Fldenv: loads(loadEnvironment),
  Frstor: loads(loadAll),
};
