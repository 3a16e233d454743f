import { type Cursor, damaged } from './cursor';

/** DWARF 5, table 7.6. */
export enum Form {
  Addr = 0x01,
  Block2 = 0x03,
  Block4,
  Data2,
  Data4,
  Data8,
  String,
  Block,
  Block1,
  Data1,
  Flag,
  Sdata,
  Strp,
  Udata,
  RefAddr,
  Ref1,
  Ref2,
  Ref4,
  Ref8,
  RefUdata,
  Indirect,
  SecOffset,
  Exprloc,
  FlagPresent,
  Strx,
  Addrx,
  RefSup4,
  StrpSup,
  Data16,
  LineStrp,
  RefSig8,
  ImplicitConst,
  Loclistx,
  Rnglistx,
  RefSup8,
  Strx1,
  Strx2,
  Strx3,
  Strx4,
  Addrx1,
  Addrx2,
  Addrx3,
  Addrx4,
}

export interface Encoding {
  readonly version: number;
  readonly addressSize: number;
  readonly offsetSize: number;
}

/** An attribute's value as it is stored. What the number means depends on the form; blocks are skipped. */
export interface Value {
  readonly form: Form;
  readonly number: bigint;
  readonly text?: string;
}

const F = Form;
export const stringIndexForms = [F.Strx, F.Strx1, F.Strx2, F.Strx3, F.Strx4];
export const addressIndexForms = [F.Addrx, F.Addrx1, F.Addrx2, F.Addrx3, F.Addrx4];
export const localReferenceForms = [F.Ref1, F.Ref2, F.Ref4, F.Ref8, F.RefUdata];

const lebForms = [F.Udata, F.RefUdata, F.Strx, F.Addrx, F.Loclistx, F.Rnglistx];
const offsetForms = [F.Strp, F.LineStrp, F.StrpSup, F.SecOffset, F.RefAddr];
const formsBySize = [
  [F.FlagPresent],
  [F.Data1, F.Flag, F.Ref1, F.Strx1, F.Addrx1],
  [F.Data2, F.Ref2, F.Strx2, F.Addrx2],
  [F.Strx3, F.Addrx3],
  [F.Data4, F.Ref4, F.RefSup4, F.Strx4, F.Addrx4],
];
const fixedSizes = new Map<Form, number>([
  ...formsBySize.flatMap((forms, size) => forms.map((form) => [form, size] as const)),
  ...[F.Data8, F.Ref8, F.RefSig8, F.RefSup8].map((form) => [form, 8] as const),
]);

export function readValue(cursor: Cursor, declared: Form, encoding: Encoding): Value {
  const form: Form = declared === F.Indirect ? cursor.count() : declared;
  const size = fixedSize(form, encoding);
  if (size !== undefined) return { form, number: cursor.big(size) };
  if (lebForms.includes(form)) return { form, number: cursor.leb() };
  if (form === F.Sdata) return { form, number: cursor.leb({ signed: true }) };
  if (form === F.String) return { form, number: 0n, text: cursor.string() };
  cursor.take(blockLength(cursor, form));
  return { form, number: 0n };
}

function fixedSize(form: Form, { version, addressSize, offsetSize }: Encoding): number | undefined {
  if (form === F.Addr || (form === F.RefAddr && version === 2)) return addressSize;
  return offsetForms.includes(form) ? offsetSize : fixedSizes.get(form);
}

function blockLength(cursor: Cursor, form: Form): number {
  if (form === F.Block || form === F.Exprloc) return cursor.count();
  if (form === F.Block1) return cursor.number(1);
  if (form === F.Block2) return cursor.number(2);
  if (form === F.Block4) return cursor.number(4);
  if (form === F.Data16) return 16;
  throw damaged(`it uses the unknown form 0x${form.toString(16)}`);
}
