import { HANDLER_SLOTS, RECIPES } from '../../core/layout';
import type { FunctionBuilder } from '../../wasm/function-builder';
import { procedure } from '../../wasm/procedure';
import { I32, i32, I64, i64, loadI32, loadI64, ZERO } from '../../wasm/values';
import { Reg, Seg } from '../architecture';
import { MAX_INSTRUCTION_LENGTH } from '../decoding/decoder';
import {
  MAX_OPERANDS,
  MAX_RECIPES,
  MEMORY_CELLS,
  OPCODES,
  Prefix,
  RecipeField,
  RecipeFlag,
  ROW,
  ROW_CELLS,
  Source,
  Table,
  TABLES_SIZE,
} from '../decoding/recipe-tables';
import { ModeBit } from '../mode';
import { At } from '../state-layout';
import { Decoded, Field } from './records';

/** Stands for the base or index that an address lacks. */
const NONE = (At.zero - At.registers) / 8;
const { RBX, RSP, RBP, RSI, RDI } = Reg;
/** By `rm`, in an address of 16 bits. */
const BASES = packed([RBX, RBX, RBP, RBP, RSI, RDI, RBP, RBX]);
const INDEXES = packed([RSI, RDI, RSI, RDI, NONE, NONE, NONE, NONE]);

const mode = loadI32(32, ZERO, At.mode);
const is64Bit = mode.and(ModeBit.Code64).ne(0);

/** The host address of the handlers for a mode and a segment: 16 bits for each recipe, or 0 until there is one. */
export function handlerSlots(mode: number, segment: Seg): number {
  return HANDLER_SLOTS + 2 * MAX_RECIPES * (8 * mode + segment);
}

/**
 * Makes the record of a common instruction without leaving WebAssembly (SDM volume 2, chapter 2). Gives `Decoded`, or 0 for
 * any other. In the place of the handler it puts where that is found.
 */
export const decodeQuickly = procedure('decodeQuickly', [I32, I64, I32], I32, (code, start, ip, record) => {
  const { keep } = code;
  const bytes = new Bytes(code, start);
  const codeSize = keep(is64Bit.select(i32(2), mode.and(ModeBit.Code32).ne(0)));
  const tables = keep(codeSize.mul(TABLES_SIZE).add(RECIPES));
  const { prefixes, override, rex } = takePrefixes(code, bytes, tables);

  const isEscaped = keep(bytes.peek.eq(0x0f));
  bytes.skip(isEscaped);
  const opcode = bytes.take();
  const variant = prefixes.and(Prefix.Variant).or(rex.and(8).ne(0).mul(Prefix.Wide));
  const cell = code.variable(
    loadI32(16, tables.add(variant.mul(OPCODES).add(isEscaped.shl(8)).add(opcode).shl(1)), Table.Opcodes),
  );
  const modRm = code.variable(i32(0xc0));
  code.if(cell.and(ROW), () => {
    code.set(modRm, bytes.take());
    const column = modRm.ge(0xc0).select(modRm.sub(0xc0 - MEMORY_CELLS), modRm.shr(3).and(7));
    code.set(cell, loadI32(16, tables.add(cell.xor(ROW).mul(ROW_CELLS).add(column).shl(1)), Table.Rows));
  });
  const recipe = keep(tables.add(cell.mul(RecipeField.Size)));
  const field = (offset: number) => loadI32(8, recipe, Table.Recipes + offset);
  const has = (flag: RecipeFlag) => field(RecipeField.Flags).and(flag).ne(0);
  code.returnIf(cell.isZero(), ZERO);
  code.returnIf(prefixes.and(Prefix.Lock).ne(0).gt(has(RecipeFlag.TakesLock)), ZERO);
  code.returnIf(rex.and(7).ne(0).gt(has(RecipeFlag.TakesExtensions)), ZERO);

  const numbers = keep(
    extend(modRm.shr(3), rex.shr(2))
      .shl(Source.Reg)
      .or(extend(modRm, rex).shl(Source.Rm))
      .or(extend(opcode, rex).shl(Source.Opcode))
      .or((Reg.RAX << Source.Accumulator) | (Reg.RCX << Source.Counter) | (Reg.RDX << Source.Data)),
  );
  for (let operand = 0; operand < MAX_OPERANDS; operand++) {
    const source = keep(field(RecipeField.Sources + operand));
    const number = keep(numbers.shr(source).and(15));
    const isHighByte = source.and(Source.Byte).ne(0).and(rex.isZero()).and(number.ge(4));
    code.store(8, record, Field.Registers + operand, isHighByte.select(placeOf(number.sub(4)).add(1), placeOf(number)));
  }

  const address = new Address(code, bytes);
  const isShort = keep(codeSize.isZero().xor(prefixes.and(Prefix.AddressSize).ne(0)));
  code.if(modRm.lt(0xc0), () =>
    code.if(
      isShort,
      () => address.takeShort(modRm),
      () => address.takeLong(modRm, rex),
    ),
  );
  code.if(has(RecipeFlag.HasOffset), () => code.set(address.size, is64Bit.select(i32(8), i32(4).shr(isShort))));
  const displacement = code.variable(bytes.takeSigned(address.size, 0));
  // A shift by 1 has its count in the opcode.
  const constant = code.variable(bytes.takeSigned(keep(field(RecipeField.ImmediateSize)), 1));
  code.if(has(RecipeFlag.HasSelector), () => code.set(displacement, bytes.takeSigned(i32(2), 0)));

  const length = keep(bytes.taken);
  const next = keep(ip.add(length.widen()).and(is64Bit.select(i64(-1), i64(0xffff_ffff))));
  const lacking = keep(field(RecipeField.TargetShift).widen());
  code.returnIf(length.gt(MAX_INSTRUCTION_LENGTH), ZERO);
  code.if(address.isRelative, () => code.set(displacement, displacement.add(next)));
  code.if(has(RecipeFlag.IsRelative), () => code.set(constant, constant.add(next).shl(lacking).shr(lacking)));
  code.if(has(RecipeFlag.Repeats), () => code.set(constant, ip));

  const segment = override.select(override.xor(Prefix.Segment), address.defaultSegment);
  code.store(32, record, Field.Handler, mode.shl(3).add(segment).mul(MAX_RECIPES).add(cell).shl(1).add(HANDLER_SLOTS));
  code.store(16, record, Field.Site, ip);
  code.store(8, record, Field.Length, length);
  code.store(8, record, Field.Scale, address.scale);
  code.store(8, record, Field.Base, placeOf(address.base));
  code.store(8, record, Field.Index, placeOf(address.index));
  code.store(64, record, Field.Next, next);
  code.store(64, record, Field.Displacement, displacement);
  code.store(64, record, Field.Constant, constant);
  return length.or(has(RecipeFlag.Ends).mul(Decoded.Ends));
});

function takePrefixes(code: FunctionBuilder, bytes: Bytes, tables: I32) {
  const [prefixes, override] = [code.i32Variable(), code.i32Variable()];
  const prefix = loadI32(8, tables.add(bytes.peek), Table.Prefixes);
  code.while(prefix, () => {
    const isSegment = prefix.and(Prefix.Segment);
    code.returnIf(isSegment.and(override).or(bytes.taken.eq(MAX_INSTRUCTION_LENGTH)), ZERO);
    code.if(
      isSegment,
      () => code.set(override, prefix),
      () => code.set(prefixes, prefixes.or(prefix)),
    );
    bytes.skip(i32(1));
  });
  const rex = code.keep(is64Bit.and(bytes.peek.shr(4).eq(4)).mul(bytes.peek));
  bytes.skip(rex.ne(0));
  return { prefixes, override, rex };
}

class Bytes {
  private readonly position: I32;

  constructor(
    private readonly code: FunctionBuilder,
    private readonly start: I32,
  ) {
    this.position = code.variable(start);
  }

  get peek(): I32 {
    return loadI32(8, this.position);
  }

  get taken(): I32 {
    return this.position.sub(this.start);
  }

  skip(count: I32): void {
    this.code.set(this.position, this.position.add(count));
  }

  take(): I32 {
    const byte = this.code.keep(this.peek);
    this.skip(i32(1));
    return byte;
  }

  takeSigned(size: I32, ifNone: number): I64 {
    const unused = i32(64).sub(size.shl(3)).widen();
    const value = this.code.keep(size.select(loadI64(64, this.position).shl(unused).shrSigned(unused), i64(ifNone)));
    this.skip(size);
    return value;
  }
}

/** The parts of an operand in memory. `size` is that of its displacement. */
class Address {
  readonly base: I32;
  readonly index: I32;
  readonly scale: I32;
  readonly size: I32;
  readonly isRelative: I32;

  constructor(
    private readonly code: FunctionBuilder,
    private readonly bytes: Bytes,
  ) {
    [this.base, this.index, this.scale, this.size, this.isRelative] = [NONE, NONE, 0, 0, 0].map((first) =>
      code.variable(i32(first)),
    );
  }

  get defaultSegment(): I32 {
    return this.base.eq(RSP).or(this.base.eq(RBP)).select(i32(Seg.SS), i32(Seg.DS));
  }

  takeShort(modRm: I32): void {
    const { code } = this;
    const pick = (table: I64) => table.shr(modRm.and(7).shl(3).widen()).low().and(0xff);
    code.set(this.base, pick(BASES));
    code.set(this.index, pick(INDEXES));
    this.takeSize(modRm, modRm.and(7).eq(6), 2);
  }

  takeLong(modRm: I32, rex: I32): void {
    const { code } = this;
    code.set(this.base, extend(modRm, rex));
    code.set(this.isRelative, is64Bit.and(modRm.and(0xc7).eq(5)));
    code.if(modRm.and(7).eq(4), () => {
      const sib = this.bytes.take();
      const index = code.keep(extend(sib.shr(3), rex.shr(1)));
      code.set(this.base, extend(sib, rex));
      code.set(this.index, index.eq(RSP).select(i32(NONE), index));
      code.set(this.scale, sib.shr(6));
    });
    this.takeSize(modRm, this.base.and(7).eq(RBP), 4);
  }

  /** With `mod` 0, the frame pointer's place means a full displacement and no base. */
  private takeSize(modRm: I32, isFramePointer: I32, fullSize: number): void {
    const { code } = this;
    const isAbsolute = code.keep(modRm.lt(0x40).and(isFramePointer));
    code.set(this.size, isAbsolute.or(modRm.ge(0x80)).select(i32(fullSize), modRm.shr(6)));
    code.set(this.base, isAbsolute.select(i32(NONE), this.base));
  }
}

/** Three low bits, and one of REX above them. */
function extend(field: I32, rexBit: I32): I32 {
  return field.and(7).or(rexBit.and(1).shl(3));
}

function placeOf(register: I32): I32 {
  return register.shl(3).add(At.registers);
}

function packed(bytes: number[]): I64 {
  return i64(bytes.reduceRight((all, byte) => (all << 8n) | BigInt(byte), 0n));
}
