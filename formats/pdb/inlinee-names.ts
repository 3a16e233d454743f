import { Cursor } from '../dwarf/cursor';
import { recordsOf, Stream, type Streams, wordsOf } from './streams';

const Leaf = {
  Class: 0x1504,
  Structure: 0x1505,
  Union: 0x1506,
  FunctionId: 0x1601,
  MemberId: 0x1602,
  StringId: 0x1605,
};
/** The bytes before the size of each kind of class. */
const sizeOffsets = new Map([
  [Leaf.Class, 16],
  [Leaf.Structure, 16],
  [Leaf.Union, 8],
]);
/** A size from 0x8000 on names the type of the number that follows: LF_CHAR, LF_SHORT, and so on. */
const numericLeaf = { first: 0x8000, sizes: [1, 2, 2, 4, 4, 4, 8, 10, 16, 8, 8] };

/** The name of an inlined function by its id, with its namespace or its class. */
export function inlineeNames(streams: Streams): (id: number) => string | undefined {
  const [ids, types] = [Stream.Ids, Stream.Types].map((index) => leavesOf(streams.at(index)));
  const scopeName = (leaf: ReturnType<typeof ids>) => {
    if (leaf?.kind === Leaf.StringId) return after(leaf.body, 4).string();
    const offset = leaf && sizeOffsets.get(leaf.kind);
    if (!leaf || !offset) return undefined;
    const size = after(leaf.body, offset).number(2);
    // Rust wraps the name of an enumeration for the debugger.
    return after(leaf.body, numericLeaf.sizes[size - numericLeaf.first] ?? 0)
      .string()
      .replace(/^enum2\$<(.*?) ?>$/, '$1');
  };
  return (id) => {
    const leaf = ids(id);
    if (leaf?.kind !== Leaf.FunctionId && leaf?.kind !== Leaf.MemberId) return undefined;
    const [scope] = wordsOf(leaf.body, 2);
    return [scopeName((leaf.kind === Leaf.FunctionId ? ids : types)(scope)), leaf.body.string()]
      .filter(Boolean)
      .join('::');
  };
}

function leavesOf(stream: Uint8Array): (index: number) => { kind: number; body: Cursor } | undefined {
  if (stream.length === 0) return () => undefined;
  const [, headerSize, first] = wordsOf(new Cursor(stream), 3);
  const leaves = Array.from(recordsOf(stream.subarray(headerSize)), (leaf) => ({ ...leaf, start: leaf.body.at }));
  return (index) => {
    const leaf = index >= first ? leaves.at(index - first) : undefined;
    if (leaf) leaf.body.at = leaf.start;
    return leaf;
  };
}

function after(cursor: Cursor, size: number): Cursor {
  cursor.take(size);
  return cursor;
}
