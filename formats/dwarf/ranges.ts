import { Cursor, damaged } from './cursor';
import { addressIndexForms, Form, type Value } from './forms';
import { Attribute, type Entry, type Unit } from './unit';

export interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

/** DWARF 5, table 7.30. */
enum Kind {
  EndOfList,
  BaseAddressx,
  StartxEndx,
  StartxLength,
  OffsetPair,
  BaseAddress,
  StartEnd,
  StartLength,
}

/** The code that an entry covers (DWARF 5, section 2.17). */
export function rangesOf({ unit, values }: Entry): Range[] {
  const list = values.get(Attribute.Ranges);
  if (list) return unit.encoding.version < 5 ? readPairs(unit, list) : readList(unit, list);
  const [low, high] = [values.get(Attribute.LowPc), values.get(Attribute.HighPc)];
  if (!low || !high) return [];
  const start = unit.address(low);
  const isAddress = high.form === Form.Addr || addressIndexForms.includes(high.form);
  return [{ start, end: isAddress ? unit.address(high) : start + high.number }];
}

/** The range that holds an address. Linkers leave the code they discard at 0, so the one that starts last wins. */
export function rangeAt<T extends Range>(ranges: readonly T[], address: bigint): T | undefined {
  let best: T | undefined;
  for (const range of ranges) {
    if (range.start <= address && address < range.end && (!best || range.start >= best.start)) best = range;
  }
  return best;
}

function baseOf(unit: Unit): bigint {
  const low = unit.root.values.get(Attribute.LowPc);
  return low ? unit.address(low) : 0n;
}

function readPairs(unit: Unit, list: Value): Range[] {
  const { addressSize } = unit.encoding;
  const selectsBase = BigInt.asUintN(8 * addressSize, -1n);
  const cursor = new Cursor(unit.sections.ranges, Number(list.number));
  const ranges: Range[] = [];
  for (let base = baseOf(unit); ;) {
    const [start, end] = [cursor.big(addressSize), cursor.big(addressSize)];
    if (start === 0n && end === 0n) return ranges;
    if (start === selectsBase) base = end;
    else ranges.push({ start: base + start, end: base + end });
  }
}

function readList(unit: Unit, list: Value): Range[] {
  const { addressSize, offsetSize } = unit.encoding;
  const cursor = new Cursor(unit.sections.rnglists, Number(list.number));
  if (list.form === Form.Rnglistx) {
    const table = unit.base(Attribute.RnglistsBase);
    cursor.at = table + Number(list.number) * offsetSize;
    cursor.at = table + cursor.number(offsetSize);
  }
  const direct = () => cursor.big(addressSize);
  const indexed = () => unit.indexedAddress(cursor.count());
  const withLength = (start: bigint) => ({ start, end: start + cursor.leb() });
  const ranges: Range[] = [];
  for (let base = baseOf(unit), kind; (kind = cursor.byte()) !== Kind.EndOfList;) {
    if (kind === Kind.BaseAddressx) base = indexed();
    else if (kind === Kind.BaseAddress) base = direct();
    else if (kind === Kind.StartxEndx) ranges.push({ start: indexed(), end: indexed() });
    else if (kind === Kind.StartEnd) ranges.push({ start: direct(), end: direct() });
    else if (kind === Kind.StartxLength) ranges.push(withLength(indexed()));
    else if (kind === Kind.StartLength) ranges.push(withLength(direct()));
    else if (kind === Kind.OffsetPair) ranges.push({ start: base + cursor.leb(), end: base + cursor.leb() });
    else throw damaged(`a range list has an entry of the unknown kind ${kind}`);
  }
  return ranges;
}
