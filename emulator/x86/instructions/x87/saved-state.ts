import { type I32, i32, loadI32, ZERO } from '../../../wasm/values';
import { Access } from '../../architecture';
import { Exception } from '../../float/control-bits';
import { REGISTER_COUNT, REGISTER_SIZE, REGISTER_STRIDE } from '../../float/x87-unit';
import { At } from '../../state-layout';
import { type Context, inMemory, type InstructionSet, type Semantics } from '../../emitter/context';
import { Extended } from './extended';
import { waiting, withoutWaiting } from './guards';
import { codePointer, dataPointer, opcode, type Pointer, setOpcode } from './last-instruction';
import { control, initialize, physicalTags, placeOf, setControl, setStatusAndTags, statusWord } from './registers';

// The environment is seven fields of 2 or of 4 bytes (SDM volume 1, figures 8-9 to 8-12). FSAVE adds the registers.
const FIELDS = 7;
const REGISTERS_SIZE = REGISTER_COUNT * REGISTER_SIZE;
const REGISTERS = Array.from({ length: REGISTER_COUNT }, (_, index) => index);

/** The unused half of a 4-byte field. */
const UNUSED = 0xffff_0000;

enum Tag {
  Valid,
  Zero,
  Special,
  Empty,
}

/** Moves the state to or from `size` bytes at a host address. */
type Transfer = (context: Context, host: I32, size: number) => void;

const saveEnvironment: Transfer = (context, host, size) => {
  const { code, mode } = context;
  const fieldsOf = mode.descriptors ? protectedModeFields : realModeFields;
  const words = [control, statusWord, tagWord(context)].map((word) => word.or(UNUSED));
  const fieldSize = size / FIELDS;
  [...words, ...fieldsOf(codePointer, opcode), ...fieldsOf(dataPointer)].forEach((field, index) =>
    code.store(8 * fieldSize, host, fieldSize * index, field),
  );
  setControl(code, control.or(Exception.All));
};

const loadEnvironment: Transfer = ({ code, keep, mode }, host, size) => {
  const fieldSize = size / FIELDS;
  const [newControl, status, tags, codeLow, codeHigh, dataLow, dataHigh] = Array.from({ length: FIELDS }, (_, index) =>
    keep(loadI32(8 * fieldSize, host, fieldSize * index)),
  );
  const load = (pointer: Pointer, low: I32, high: I32) =>
    mode.descriptors
      ? pointer.set(code, high.and(0xffff), low.widen())
      : pointer.set(code, ZERO, high.shr(12).shl(16).or(low.and(0xffff)).widen());
  const isInUse = (number: number) =>
    tags
      .shr(2 * number)
      .and(3)
      .ne(Tag.Empty);
  setControl(code, newControl);
  setStatusAndTags(code, status, keep(packed(1, isInUse)));
  load(codePointer, codeLow, codeHigh);
  load(dataPointer, dataLow, dataHigh);
  setOpcode(code, mode.descriptors ? codeHigh.shr(16) : codeHigh);
};

const saveAll: Transfer = (context, host, size) => {
  const { code, keep } = context;
  const start = size - REGISTERS_SIZE;
  saveEnvironment(context, host, start);
  for (const index of REGISTERS) {
    Extended.at(keep(placeOf(index)), At.x87Registers).store(code, host, start + REGISTER_SIZE * index);
  }
  initialize(code);
};

const loadAll: Transfer = (context, host, size) => {
  const { code, keep } = context;
  const start = size - REGISTERS_SIZE;
  loadEnvironment(context, host, start);
  for (const index of REGISTERS) {
    Extended.at(host, start + REGISTER_SIZE * index).store(code, keep(placeOf(index)), At.x87Registers);
  }
};

function protectedModeFields({ selector, offset }: Pointer, lastOpcode?: I32): I32[] {
  return [offset.low(), selector.or(lastOpcode?.shl(16) ?? UNUSED)];
}

/** Real mode saves a linear address, split around the opcode. */
function realModeFields({ selector, offset }: Pointer, lastOpcode = ZERO): I32[] {
  const linear = selector.shl(4).add(offset.low());
  return [linear.or(UNUSED), linear.shr(16).shl(12).or(lastOpcode)];
}

function tagWord({ keep }: Context): I32 {
  const inUse = keep(physicalTags);
  return packed(2, (number) => {
    const value = Extended.at(ZERO, At.x87Registers + REGISTER_STRIDE * number);
    const tag = value.isNormal.select(i32(Tag.Valid), value.isZero.select(i32(Tag.Zero), i32(Tag.Special)));
    return inUse.and(1 << number).usually(tag, i32(Tag.Empty));
  });
}

/** A field of some bits for each register, by its physical number. */
function packed(bits: number, field: (number: number) => I32): I32 {
  return REGISTERS.map((number) => field(number).shl(bits * number)).reduce((all, one) => all.or(one));
}

function saves(save: Transfer): Semantics {
  return withoutWaiting((context) => {
    const area = inMemory(context.operands[0]);
    area.writeWith((host) => save(context, host, area.bits / 8));
  });
}

function loads(load: Transfer): Semantics {
  return waiting((context) => {
    const area = inMemory(context.operands[0]);
    load(context, context.keep(area.locate(Access.Read)), area.bits / 8);
  });
}

export const savedState: InstructionSet = {
  Fnstenv: saves(saveEnvironment),
  Fnsave: saves(saveAll),
  Fldenv: loads(loadEnvironment),
  Frstor: loads(loadAll),
};
