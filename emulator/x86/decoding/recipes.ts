import * as iced from 'iced-x86';
import { Seg, SEGMENT_PREFIXES } from '../architecture';
import { X86_64_V1 } from '../cpu-model';
import { Decoder, type Instruction, MAX_INSTRUCTION_LENGTH } from './decoder';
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
} from './recipe-tables';

/** Fills the quick decoder's tables by asking iced-x86 about each opcode. It runs when the package is built. */

const [LOCK, REX, REX_W, REX_RXB, ESCAPE] = [0xf0, 0x40, 8, 7, 0x0f];
const PREFIXES = new Map<number, Prefix>([
  [0x66, Prefix.OperandSize],
  [0x67, Prefix.AddressSize],
  [0xf3, Prefix.Rep],
  [0xf2, Prefix.Repne],
  [LOCK, Prefix.Lock],
  ...SEGMENT_PREFIXES.map((byte, segment): [number, Prefix] => [byte, Prefix.Segment | segment]),
]);

/** The prefixes that compilers use. Other instructions are left to iced-x86. */
const VARIANTS: Readonly<Record<number, number[]>> = {
  16: [0, Prefix.OperandSize, Prefix.AddressSize, Prefix.OperandSize | Prefix.AddressSize],
  32: [0, Prefix.OperandSize],
  64: [0, Prefix.OperandSize, Prefix.Wide],
};

/** By iced-x86's names for kinds of operand. */
const SOURCES: [RegExp, Source][] = [
  [/^r\d+_reg$/, Source.Reg],
  [/^r\d+_(or_mem|rm)$/, Source.Rm],
  [/^r\d+_opcode$/, Source.Opcode],
  [/^(al|ax|eax|rax)$/, Source.Accumulator],
  [/^cl$/, Source.Counter],
  [/^dx$/, Source.Data],
];
const SPECIAL_REGISTER = /^((seg|cr|dr)_reg|[cdefgs]s)$/;
const OTHER_OPERAND = /^(mem|mem_offs|seg_rSI|es_rDI|imm\d+(sex\d+|_const_1)?|br\d+_\d|farbr\d_2)$/;
/** What F3 turns into another instruction on later processors. */
const AMBIGUOUS = /^(Bsf|Bsr|Wbinvd)$/;

export interface Recipes {
  /** As they lie in memory. */
  readonly tables: Uint8Array;
  /** By their numbers: an instruction of each recipe, with its operand in a segment. */
  readonly samples: ReadonlyMap<number, (segment: Seg) => Instruction>;
}

export function deriveRecipes(codeBits: number, fallsThrough: (instruction: Instruction) => boolean): Recipes {
  return new RecipeWriter(codeBits, fallsThrough).write();
}

interface Opcode {
  readonly variant: Prefix;
  readonly bytes: readonly number[];
}

class RecipeWriter {
  private readonly tables = new Uint8Array(TABLES_SIZE);
  private readonly cells = new Uint16Array(this.tables.buffer);
  private readonly samples = new Map<number, (segment: Seg) => Instruction>();
  private readonly recipes = new Map<string, number>();
  private readonly rows = new Map<string, number>();

  constructor(
    private readonly codeBits: number,
    private readonly fallsThrough: (instruction: Instruction) => boolean,
  ) {}

  write(): Recipes {
    const { codeBits, tables, samples } = this;
    for (const [byte, prefix] of PREFIXES) tables[Table.Prefixes + byte] = prefix;
    for (const variant of VARIANTS[codeBits].flatMap((sizes) => [sizes, sizes | Prefix.Rep])) {
      for (let index = 0; index < OPCODES; index++) {
        const isPrefix = PREFIXES.has(index) || index === ESCAPE || (codeBits === 64 && index >> 4 === REX >> 4);
        const bytes = index < 0x100 ? [index] : [ESCAPE, index & 0xff];
        if (!isPrefix) this.cells[Table.Opcodes / 2 + variant * OPCODES + index] = this.cellFor({ variant, bytes });
      }
    }
    return { tables: tables.slice(0, Table.Rows + 2 * ROW_CELLS * this.rows.size), samples };
  }

  private cellFor(opcode: Opcode): number {
    const alone = this.recipeFor(opcode, []);
    if (alone) return alone;
    const row = Array.from({ length: ROW_CELLS }, (_, cell) =>
      this.recipeFor(opcode, [cell < MEMORY_CELLS ? cell << 3 : 0xc0 + cell - MEMORY_CELLS]),
    );
    const number = this.rows.get(row.join()) ?? this.rows.size;
    this.rows.set(row.join(), number);
    this.cells.set(row, Table.Rows / 2 + number * ROW_CELLS);
    return ROW | number;
  }

  /** 0 unless the bytes begin an instruction of which only immediates are left. */
  private recipeFor(opcode: Opcode, modRm: number[]): number {
    const probe = (prefixes: number[], rex = 0) => this.decode([...prefixes, ...encode(opcode, rex), ...modRm]);
    const instruction = probe([]);
    const { form, operands, repeat, length } = instruction;
    const kinds = form.isClaimed ? operandKinds(form.code, opcode.bytes.length) : undefined;
    if (!kinds || (opcode.variant & Prefix.Rep && AMBIGUOUS.test(form.mnemonic))) return 0;
    const has = (pattern: RegExp) => kinds.some((kind) => pattern.test(kind));
    const memory = operands.find((operand) => operand.kind === 'memory');
    const immediateSize = kinds.reduce((sum, kind) => sum + sizeOfImmediate(kind), 0);
    const trailing =
      immediateSize + (has(/^mem_offs/) && memory ? memory.addressBits / 8 : 0) + (has(/^farbr/) ? 2 : 0);
    if (length !== encode(opcode).length + modRm.length + trailing) return 0;
    // A move to a control register ignores `mod`, and ENTER has two immediates.
    const readsMemory = modRm.length > 0 && modRm[0] < 0xc0;
    if ((readsMemory && !memory) || kinds.filter(sizeOfImmediate).length > 1) return 0;

    const special = has(SPECIAL_REGISTER);
    const flags =
      (Number(!this.fallsThrough(instruction)) * RecipeFlag.Ends) |
      (Number(readsMemory && probe([LOCK]).form === form) * RecipeFlag.TakesLock) |
      (Number(this.codeBits === 64 && !special && probe([], REX_RXB).form === form) * RecipeFlag.TakesExtensions) |
      (Number(has(/^br/)) * RecipeFlag.IsRelative) |
      (Number(repeat !== undefined) * RecipeFlag.Repeats) |
      (Number(has(/^mem_offs/)) * RecipeFlag.HasOffset) |
      (Number(has(/^farbr/)) * RecipeFlag.HasSelector);
    const targetBits = Number(/^br(\d+)/.exec(kinds.at(0) ?? '')?.[1] ?? 64);
    const fields = [flags, immediateSize, 64 - targetBits, ...kinds.map(sourceOf)];
    const key = [form.code, memory?.addressBits, special && modRm[0] >> 3, ...fields].join();
    return this.recipes.get(key) ?? this.add(key, fields, (segment) => probe([SEGMENT_PREFIXES[segment]]));
  }

  private add(key: string, fields: number[], sample: (segment: Seg) => Instruction): number {
    const number = this.recipes.size + 1;
    if (number === MAX_RECIPES) throw new Error(`There are more than ${MAX_RECIPES} recipes.`);
    this.recipes.set(key, number);
    this.samples.set(number, sample);
    this.tables.set(fields, Table.Recipes + number * RecipeField.Size);
    return number;
  }

  private decode(start: number[]): Instruction {
    const bytes = new Uint8Array(2 * MAX_INSTRUCTION_LENGTH);
    bytes.set(start);
    const decoder = new Decoder(X86_64_V1, this.codeBits, bytes, 0n, 0);
    const instruction = decoder.decode(0);
    decoder.free();
    if (!instruction) throw new Error('The decoder wants more bytes than an instruction can have.');
    return instruction;
  }
}

function encode({ variant, bytes }: Opcode, extensions = 0): number[] {
  const rex = extensions | (variant & Prefix.Wide ? REX_W : 0);
  const prefixes = [...PREFIXES]
    .filter(([, prefix]) => prefix <= Prefix.Variant && variant & prefix)
    .map(([byte]) => byte);
  return [...prefixes, ...(rex ? [REX | rex] : []), ...bytes];
}

const knownKinds = new Map<iced.Code, { opcodeLength: number; kinds: string[] }>();

/** Nothing for an instruction that the quick decoder cannot take. */
function operandKinds(code: iced.Code, opcodeLength: number): string[] | undefined {
  let known = knownKinds.get(code);
  if (!known) {
    const info = iced.CodeExt.opCode(code);
    const kinds = Array.from({ length: info.opCount }, (_, index) => iced.OpCodeOperandKind[info.opKind(index)]);
    const isKnown = (kind: string) =>
      [SPECIAL_REGISTER, OTHER_OPERAND, ...SOURCES.map(([one]) => one)].some((one) => one.test(kind));
    const isPlain =
      info.isInstruction &&
      info.encoding === iced.EncodingKind.Legacy &&
      kinds.length <= MAX_OPERANDS &&
      kinds.every(isKnown);
    const length = [iced.OpCodeTableKind.Normal, iced.OpCodeTableKind.T0F].indexOf(info.table) + 1;
    knownKinds.set(code, (known = { opcodeLength: isPlain ? length : 0, kinds }));
    info.free();
  }
  return known.opcodeLength === opcodeLength ? known.kinds : undefined;
}

function sizeOfImmediate(kind: string): number {
  const [, bits, bytes, farBytes] = /^(?:imm(\d+)(?:sex\d+)?|br\d+_(\d)|farbr(\d)_2)$/.exec(kind) ?? [];
  return bits ? Number(bits) / 8 : Number(bytes ?? farBytes ?? 0);
}

function sourceOf(kind: string): number {
  const [, source = 0] = SOURCES.find(([pattern]) => pattern.test(kind)) ?? [];
  return source | (/^(r8_|[ac]l$)/.test(kind) ? Source.Byte : 0);
}
