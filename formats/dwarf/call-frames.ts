import { type Elf, findSection, sectionBytes } from '../elf';
import { Cursor, damaged } from './cursor';
import { contentOf } from './sections';

// DWARF 5, section 6.4, and for .eh_frame the Linux Standard Base's "Exception Frames". Registers go by DWARF's numbers.

/** A row of the call frame table: how to find the caller's frame from one instruction. */
export interface CallFrame {
  /** The canonical frame address, which is the caller's stack pointer. Nothing if an expression gives it. */
  cfa?: { register: number; offset: number };
  /** A register that is not listed still has the caller's value. A number is its place, from the CFA. */
  registers: Map<number, number | 'undefined' | 'elsewhere'>;
  returnRegister: number;
}

interface Cie {
  codeAlignment: number;
  dataAlignment: number;
  returnRegister: number;
  pointerEncoding: number;
  addressSize: number;
  hasAugmentationData: boolean;
  instructions: Uint8Array;
}

interface Fde {
  start: bigint;
  end: bigint;
  cie: Cie;
  instructions: Uint8Array;
}

/** The first three have an operand in their low six bits. */
const Op = {
  AdvanceLoc: 0x40,
  Offset: 0x80,
  Restore: 0xc0,
  Nop: 0x00,
  AdvanceLoc1: 0x02,
  AdvanceLoc2: 0x03,
  AdvanceLoc4: 0x04,
  OffsetExtended: 0x05,
  RestoreExtended: 0x06,
  Undefined: 0x07,
  SameValue: 0x08,
  Register: 0x09,
  RememberState: 0x0a,
  RestoreState: 0x0b,
  DefCfa: 0x0c,
  DefCfaRegister: 0x0d,
  DefCfaOffset: 0x0e,
  DefCfaExpression: 0x0f,
  Expression: 0x10,
  OffsetExtendedSf: 0x11,
  DefCfaSf: 0x12,
  DefCfaOffsetSf: 0x13,
  ValOffset: 0x14,
  ValOffsetSf: 0x15,
  ValExpression: 0x16,
  GnuArgsSize: 0x2e,
} as const;

const Encoding = { Absolute: 0, Leb: 1, Size: 7, Signed: 8, PcRelative: 0x10, Base: 0x70 } as const;
const signed = { signed: true };

/** The .eh_frame and .debug_frame of an ELF file. Damaged data throws an OsdevError. */
export class CallFrames {
  private readonly fdes: Fde[];

  constructor(elf: Elf) {
    const loaded = findSection(elf, '.eh_frame');
    const addressSize = elf.bits / 8;
    this.fdes = [
      ...(loaded ? readFdes(sectionBytes(elf, loaded), addressSize, loaded.address) : []),
      ...readFdes(contentOf(elf, '.debug_frame'), addressSize),
    ];
  }

  /** For an address as it was linked. */
  at(address: bigint): CallFrame | undefined {
    // The linker moves the entry of a function that it has dropped to address 0, where it may overlap another.
    const fde = this.fdes
      .filter(({ start, end }) => start <= address && address < end)
      .reduce<Fde | undefined>((best, next) => (best && best.start >= next.start ? best : next), undefined);
    if (!fde) return undefined;
    const { cie } = fde;
    const initial = rowAt(
      cie.instructions,
      cie,
      { registers: new Map(), returnRegister: cie.returnRegister },
      Infinity,
    );
    return initial && rowAt(fde.instructions, cie, initial, Number(address - fde.start));
  }
}

/** Only .eh_frame has an `address`. */
function readFdes(bytes: Uint8Array, addressSize: number, address?: bigint): Fde[] {
  const cies = new Map<number, Cie | undefined>();
  const entryAt = (offset: number) => {
    const lengths = new Cursor(bytes, offset);
    const { end, offsetSize } = lengths.unitLength();
    const cursor = new Cursor(bytes.subarray(0, end), lengths.at);
    if (cursor.isAtEnd) return { end, cursor };
    const id = cursor.big(address === undefined ? offsetSize : 4);
    if (address !== undefined) return { end, cursor, cieAt: id === 0n ? undefined : lengths.at - Number(id) };
    return { end, cursor, cieAt: BigInt.asIntN(8 * offsetSize, id) === -1n ? undefined : Number(id) };
  };
  const fdes: Fde[] = [];
  for (let offset = 0; offset < bytes.length;) {
    const { end, cursor, cieAt } = entryAt(offset);
    offset = end;
    if (cieAt === undefined) continue;
    if (!cies.has(cieAt)) {
      const entry = entryAt(cieAt);
      cies.set(cieAt, readCie(entry.cursor, entry.end, addressSize));
    }
    const cie = cies.get(cieAt);
    if (!cie) continue;
    const base = cie.pointerEncoding & Encoding.PcRelative ? (address ?? 0n) + BigInt(cursor.at) : 0n;
    const start = BigInt.asUintN(8 * addressSize, base + readPointer(cursor, cie.pointerEncoding, cie.addressSize));
    const length = readPointer(cursor, cie.pointerEncoding, cie.addressSize);
    if (cie.hasAugmentationData) cursor.take(cursor.count());
    fdes.push({ start, end: start + length, cie, instructions: cursor.take(end - cursor.at) });
  }
  return fdes;
}

/** Nothing for one with an extension that is not known. */
function readCie(cursor: Cursor, end: number, addressSize: number): Cie | undefined {
  const version = cursor.byte();
  const augmentation = cursor.string();
  if (!/^(z[RPLS]*)?$/.test(augmentation)) return undefined;
  if (version >= 4) addressSize = cursor.take(2)[0];
  const codeAlignment = cursor.count();
  const dataAlignment = Number(cursor.leb(signed));
  const returnRegister = version === 1 ? cursor.byte() : cursor.count();
  const hasAugmentationData = augmentation !== '';
  const data = new Cursor(cursor.take(hasAugmentationData ? cursor.count() : 0));
  let pointerEncoding: number = Encoding.Absolute;
  for (const letter of augmentation) {
    if (letter === 'R') pointerEncoding = data.byte();
    if (letter === 'L') data.byte();
    if (letter === 'P') readPointer(data, data.byte(), addressSize);
  }
  if ((pointerEncoding & Encoding.Base) > Encoding.PcRelative) return undefined;
  const instructions = cursor.take(end - cursor.at);
  return {
    codeAlignment,
    dataAlignment,
    returnRegister,
    pointerEncoding,
    addressSize,
    hasAugmentationData,
    instructions,
  };
}

function readPointer(cursor: Cursor, encoding: number, addressSize: number): bigint {
  const kind = encoding & Encoding.Size;
  const isSigned = (encoding & Encoding.Signed) !== 0;
  if (kind === Encoding.Leb) return cursor.leb({ signed: isSigned });
  const size = kind === Encoding.Absolute ? addressSize : 2 ** (kind - 1);
  return isSigned ? BigInt.asIntN(8 * size, cursor.big(size)) : cursor.big(size);
}

/** Runs instructions up to `distance` bytes into their function. Nothing if one of them is not known. */
function rowAt(instructions: Uint8Array, cie: Cie, initial: CallFrame, distance: number): CallFrame | undefined {
  const cursor = new Cursor(instructions);
  const copyOf = (frame: CallFrame) => ({ ...frame, registers: new Map(frame.registers) });
  const factored = (options = {}) => Number(cursor.leb(options)) * cie.dataAlignment;
  const remembered: CallFrame[] = [];
  let row = copyOf(initial);
  for (let location = 0; !cursor.isAtEnd && location <= distance;) {
    const byte = cursor.byte();
    const [op, operand] = byte >= Op.AdvanceLoc ? [byte & 0xc0, byte & 0x3f] : [byte];
    switch (op) {
      case Op.AdvanceLoc:
      case Op.AdvanceLoc1:
      case Op.AdvanceLoc2:
      case Op.AdvanceLoc4:
        location += (operand ?? cursor.number(2 ** (op - Op.AdvanceLoc1))) * cie.codeAlignment;
        break;
      case Op.Offset:
      case Op.OffsetExtended:
      case Op.OffsetExtendedSf:
        row.registers.set(operand ?? cursor.count(), factored({ signed: op === Op.OffsetExtendedSf }));
        break;
      case Op.Restore:
      case Op.RestoreExtended:
      case Op.SameValue: {
        const register = operand ?? cursor.count();
        const rule = op === Op.SameValue ? undefined : initial.registers.get(register);
        if (rule === undefined) row.registers.delete(register);
        else row.registers.set(register, rule);
        break;
      }
      case Op.Undefined:
        row.registers.set(cursor.count(), 'undefined');
        break;
      case Op.Register:
      case Op.ValOffset:
      case Op.ValOffsetSf:
        row.registers.set(cursor.count(), 'elsewhere');
        cursor.leb();
        break;
      case Op.Expression:
      case Op.ValExpression:
        row.registers.set(cursor.count(), 'elsewhere');
        cursor.take(cursor.count());
        break;
      case Op.RememberState:
        remembered.push(copyOf(row));
        break;
      case Op.RestoreState: {
        const earlier = remembered.pop();
        if (!earlier) throw damaged('a call frame restores a state that was not remembered');
        row = earlier;
        break;
      }
      case Op.DefCfa:
      case Op.DefCfaSf:
        row.cfa = { register: cursor.count(), offset: op === Op.DefCfa ? cursor.count() : factored(signed) };
        break;
      case Op.DefCfaRegister: {
        const register = cursor.count();
        row.cfa &&= { ...row.cfa, register };
        break;
      }
      case Op.DefCfaOffset:
      case Op.DefCfaOffsetSf: {
        const offset = op === Op.DefCfaOffset ? cursor.count() : factored(signed);
        row.cfa &&= { ...row.cfa, offset };
        break;
      }
      case Op.DefCfaExpression:
        row.cfa = undefined;
        cursor.take(cursor.count());
        break;
      case Op.GnuArgsSize:
        cursor.leb();
        break;
      case Op.Nop:
        break;
      default:
        return undefined;
    }
  }
  return row;
}
