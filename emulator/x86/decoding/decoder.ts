import * as iced from 'iced-x86';
import { OpKind, Register } from 'iced-x86';
import { PAGE_SIZE } from '../../core/layout';
import { Seg } from '../architecture';
import type { CpuModel } from '../cpu-model';
import { type Form, type Forms, formsOf } from './forms';

export interface MemoryReference {
  readonly kind: 'memory';
  readonly bits: number;
  readonly segment: Seg;
  readonly addressBits: number;
  readonly base: iced.Register;
  readonly index: iced.Register;
  readonly scale: number;
  readonly displacement: bigint;
}

export type OperandReference =
  | { readonly kind: 'register'; readonly register: iced.Register }
  | { readonly kind: 'immediate'; readonly bits: number; readonly value: bigint }
  | MemoryReference;

export class Instruction {
  /** Of a direct near branch. A repeated string instruction branches to itself. */
  target: bigint | undefined;
  readonly operands: OperandReference[] = [];
  repeat: 'rep' | 'repne' | undefined;
  /** How far it moves the stack pointer, in bytes. */
  stackChange = 0;

  constructor(
    readonly form: Form,
    /** From the start of its page. */
    readonly offset: number,
    readonly length: number,
    readonly ip: bigint,
    readonly next: bigint,
    private readonly source: Uint8Array,
    private readonly position: number,
  ) {}

  get bytes(): Uint8Array {
    return this.source.subarray(this.position, this.position + this.length);
  }
}

export const MAX_INSTRUCTION_LENGTH = 15;

const LOCK = 0xf0;
const OTHER_PREFIXES = [0xf2, 0xf3, 0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66, 0x67];

/** XCHG is without the prefix. */
export function isAtomic({ form, operands, bytes }: Instruction): boolean {
  if (!operands.some(({ kind }) => kind === 'memory')) return false;
  return form.mnemonic === 'Xchg' || bytes.find((byte) => !OTHER_PREFIXES.includes(byte)) === LOCK;
}

const IMMEDIATE_BITS: Partial<Record<iced.OpKind, number>> = {
  [OpKind.Immediate8]: 8,
  [OpKind.Immediate8_2nd]: 8,
  [OpKind.Immediate16]: 16,
  [OpKind.Immediate8to16]: 16,
  [OpKind.Immediate32]: 32,
  [OpKind.Immediate8to32]: 32,
  [OpKind.Immediate64]: 64,
  [OpKind.Immediate8to64]: 64,
  [OpKind.Immediate32to64]: 64,
};

const STRING_POINTERS: Partial<Record<iced.OpKind, iced.Register>> = {
  [OpKind.MemorySegSI]: Register.SI,
  [OpKind.MemorySegESI]: Register.ESI,
  [OpKind.MemorySegRSI]: Register.RSI,
  [OpKind.MemorySegDI]: Register.DI,
  [OpKind.MemorySegEDI]: Register.EDI,
  [OpKind.MemorySegRDI]: Register.RDI,
  [OpKind.MemoryESDI]: Register.DI,
  [OpKind.MemoryESEDI]: Register.EDI,
  [OpKind.MemoryESRDI]: Register.RDI,
};

/** iced-x86's objects live outside the garbage collector, so there is just this one. A short boot never loads it. */
let decoded: iced.Instruction;
const INVALID: iced.Code.INVALID = 0;
const LENGTHS = Array.from({ length: MAX_INSTRUCTION_LENGTH + 1 }, (_, length) => BigInt(length));
const REGISTERS: OperandReference[] = Array.from({ length: 256 }, (_, register) => ({ kind: 'register', register }));

/** Decodes instructions from a run of bytes. It must be freed. */
export class Decoder {
  private readonly decoder: iced.Decoder;
  private previous: Instruction | undefined;
  private readonly forms: Forms;

  constructor(
    model: CpuModel,
    private readonly bits: number,
    private readonly bytes: Uint8Array,
    /** The address of the first byte, and its offset in its page. */
    private readonly ip: bigint,
    private readonly offset: number,
  ) {
    decoded ??= new iced.Instruction();
    this.forms = formsOf(model);
    this.decoder = new iced.Decoder(bits, bytes, this.forms.decoderOptions);
  }

  /** The instruction at an offset in the page, or nothing if it runs past the end of the bytes. */
  decode(offset: number): Instruction | undefined {
    const { decoder } = this;
    const position = offset - this.offset;
    if (position >= this.bytes.length) return undefined;
    const { previous } = this;
    const isNext = previous !== undefined && previous.offset + previous.length === offset;
    const ip = isNext ? previous.next : this.ip + BigInt(position);
    if (!isNext) {
      decoder.position = position;
      decoder.ip = ip;
    }
    this.previous = undefined;
    decoder.decodeOut(decoded);
    const { code, length } = decoded;
    if (code === INVALID && decoder.lastError === iced.DecoderError.NoMoreBytes) {
      if (length < MAX_INSTRUCTION_LENGTH) return undefined;
    }
    const form = this.forms.of(code);
    const end = ip + LENGTHS[length];
    const mayWrap = this.bits !== 64 || offset + length >= PAGE_SIZE;
    const next = mayWrap ? BigInt.asUintN(this.bits === 64 ? 64 : 32, end) : end;
    const instruction = new Instruction(form, offset, length, ip, next, this.bytes, position);
    instruction.stackChange = decoded.stackPointerIncrement;
    if (form.isString) instruction.repeat = decoded.hasRepnePrefix ? 'repne' : decoded.hasRepPrefix ? 'rep' : undefined;
    if (instruction.repeat) instruction.target = ip;
    // What is left of LZCNT on a processor without it.
    if (form.mnemonic === 'Bsr' && decoded.hasRepPrefix) instruction.repeat = 'rep';
    for (let index = 0; index < form.operandCount; index++) {
      const kind = decoded.opKind(index);
      if (kind >= OpKind.NearBranch16 && kind <= OpKind.NearBranch64) instruction.target = decoded.nearBranchTarget;
      else if (kind === OpKind.FarBranch16 || kind === OpKind.FarBranch32)
        instruction.operands.push(...farPointer(kind));
      else instruction.operands.push(operandOf(kind, index));
    }
    return (this.previous = instruction);
  }

  free(): void {
    this.decoder.free();
  }
}

/** The first instruction in `bytes`, in Intel's syntax, with its encoding. */
export function disassemble(
  model: CpuModel,
  bits: number,
  bytes: Uint8Array,
  ip: bigint,
): { text: string; length: number } {
  const decoder = new iced.Decoder(bits, bytes, formsOf(model).decoderOptions);
  const formatter = new iced.Formatter(iced.FormatterSyntax.Intel);
  formatter.hexPrefix = '0x';
  formatter.hexSuffix = '';
  formatter.uppercaseHex = false;
  formatter.spaceAfterOperandSeparator = true;
  decoder.ip = ip;
  decoder.decodeOut((decoded ??= new iced.Instruction()));
  const encoding = Array.from(bytes.subarray(0, decoded.length), (byte) => byte.toString(16).padStart(2, '0'));
  const text = `${formatter.format(decoded)} (${encoding.join(' ')})`;
  formatter.free();
  decoder.free();
  return { text, length: encoding.length };
}

function operandOf(kind: iced.OpKind, index: number): OperandReference {
  if (kind === OpKind.Register) return REGISTERS[decoded.opRegister(index)];
  const bits = IMMEDIATE_BITS[kind];
  if (bits) return { kind: 'immediate', bits, value: BigInt.asUintN(bits, decoded.immediate(index)) };

  const pointer = STRING_POINTERS[kind];
  const base = pointer ?? decoded.memoryBase;
  const indexRegister = pointer ? Register.None : decoded.memoryIndex;
  return {
    kind: 'memory',
    bits: bitsOf(decoded.memorySize),
    segment: pointer && kind >= OpKind.MemoryESDI ? Seg.ES : decoded.memorySegment - Register.ES,
    addressBits: addressBitsOf(base) ?? addressBitsOf(indexRegister) ?? 8 * decoded.memoryDisplSize,
    // The displacement of a RIP-relative operand comes as the whole address.
    base: base === Register.RIP || base === Register.EIP ? Register.None : base,
    index: indexRegister,
    scale: decoded.memoryIndexScale,
    displacement: pointer ? 0n : decoded.memoryDisplacement,
  };
}

const memoryBits: number[] = [];

function bitsOf(size: iced.MemorySize): number {
  return (memoryBits[size] ??= 8 * iced.MemorySizeExt.size(size));
}

/** The vector of indices that a gather has says nothing of the size of an address. */
function addressBitsOf(register: iced.Register): number | undefined {
  if (register === Register.None || register >= Register.XMM0) return undefined;
  return register < Register.EAX ? 16 : register < Register.RAX || register === Register.EIP ? 32 : 64;
}

/** The offset, then the selector. */
function farPointer(kind: iced.OpKind): OperandReference[] {
  const wide = kind === OpKind.FarBranch32;
  return [
    { kind: 'immediate', bits: wide ? 32 : 16, value: BigInt(wide ? decoded.farBranch32 : decoded.farBranch16) },
    { kind: 'immediate', bits: 16, value: BigInt(decoded.farBranchSelector) },
  ];
}
