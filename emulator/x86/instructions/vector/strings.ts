import { readLittleEndian } from '../../../../formats/bytes';
import { type I64, i64, ZERO } from '../../../wasm/values';
import { repeated, storeV128 } from '../../../wasm/vectors';
import { Flag, Reg } from '../../architecture';
import type { Cpu } from '../../cpu';
import { At } from '../../state-layout';
import type { Context, InstructionSet, Semantics } from '../../emitter/context';
import { immediateOf, simd } from './definition';
import { extended, xmm0 } from './operands';
import { routine } from '../../emitter/routines';

/** The immediate of the string comparisons (SDM volume 2, section 4.1). */
enum Control {
  Words = 1 << 0,
  Signed = 1 << 1,
  AggregationShift = 2,
  Negate = 1 << 4,
  OnlyValid = 1 << 5,
  /** The last index rather than the first; or a mask of whole elements rather than of bits. */
  OtherOutput = 1 << 6,
}

/** Whether a place in the text matches. Both strings hold only their valid elements, of at most `count`. */
type Aggregation = (pattern: number[], text: number[], place: number, count: number) => boolean;

const equalAny: Aggregation = (set, text, place) => place < text.length && set.includes(text[place]);

const ranges: Aggregation = (bounds, text, place) =>
  place < text.length &&
  bounds.some((high, index) => index % 2 === 1 && bounds[index - 1] <= text[place] && text[place] <= high);

const equalEach: Aggregation = (pattern, text, place) => pattern.at(place) === text.at(place);

const equalOrdered: Aggregation = (pattern, text, place, count) =>
  pattern.every((element, index) => place + index >= count || element === text.at(place + index));

const AGGREGATIONS = [equalAny, ranges, equalEach, equalOrdered];

/** The routine gives the matches in its low bits, and the flags above them. */
const FLAGS_SHIFT = 16;

const compareExplicit = routine((cpu: Cpu, control: bigint, patternLength: bigint, textLength: bigint) => {
  const string = (argument: number, length: bigint) =>
    elementsOf(cpu, argument, Number(control)).slice(0, Math.abs(Number(BigInt.asIntN(64, length))));
  return match(Number(control), string(0, patternLength), string(1, textLength));
});

const compareImplicit = routine((cpu: Cpu, control: bigint) => {
  const string = (argument: number) => {
    const elements = elementsOf(cpu, argument, Number(control));
    return elements.includes(0) ? elements.slice(0, elements.indexOf(0)) : elements;
  };
  return match(Number(control), string(0), string(1));
});

function elementsOf({ engine }: Cpu, argument: number, control: number): number[] {
  const { host } = engine.memory;
  const size = control & Control.Words ? 2 : 1;
  const start = At.vectorArguments + 16 * argument;
  const elements: number[] = [];
  for (let at = start; at < start + 16; at += size) {
    const [element, unused] = [readLittleEndian(host, at, size), 32 - 8 * size];
    elements.push(control & Control.Signed ? (element << unused) >> unused : element);
  }
  return elements;
}

function match(control: number, pattern: number[], text: number[]): bigint {
  const count = countOf(control);
  const aggregate = AGGREGATIONS[(control >> Control.AggregationShift) & 3];
  let matches = 0;
  for (let place = 0; place < count; place++) if (aggregate(pattern, text, place, count)) matches |= 1 << place;
  if (control & Control.Negate) matches ^= (1 << (control & Control.OnlyValid ? text.length : count)) - 1;
  const flags =
    (matches ? Flag.CF : 0) |
    (matches & 1 ? Flag.OF : 0) |
    (text.length < count ? Flag.ZF : 0) |
    (pattern.length < count ? Flag.SF : 0);
  return BigInt((flags << FLAGS_SHIFT) | matches);
}

function countOf(control: number): number {
  return control & Control.Words ? 8 : 16;
}

type Output = (context: Context, matches: I64, control: number) => void;

const asIndex: Output = ({ registers }, matches, control) => {
  const index = control & Control.OtherOutput ? i64(63).sub(matches.leadingZeros()) : matches.trailingZeros();
  registers.at(Reg.RCX, 32).write(matches.isZero().select(i64(countOf(control)), index));
};

const asMask: Output = (context, matches, control) => {
  if (!(control & Control.OtherOutput)) return xmm0(context).write([extended(matches)]);
  // Each byte tests the bit of the element that it is part of.
  const elementOf = (byte: number) => (control & Control.Words ? byte >> 1 : byte);
  const ownBits = repeated(64, 0x8040_2010_0804_0201n).permute(8, (byte) => elementOf(byte) & 7);
  const spread = extended(matches).permute(8, (byte) => elementOf(byte) >> 3);
  xmm0(context).write([spread.and(ownBits).eq(8, ownBits)]);
};

/** With `lengthBits`, the lengths are in RAX and RDX; without, the strings end at a zero. */
function compareStrings(output: Output, lengthBits?: number): Semantics {
  return simd(
    ([pattern, text], context) => {
      const { code, flow, flags, registers, keep } = context;
      const control = immediateOf(context);
      [pattern.read(), text.read()].forEach((value, index) =>
        storeV128(code, ZERO, At.vectorArguments + 16 * index, value),
      );
      const lengths = lengthBits
        ? [Reg.RAX, Reg.RDX].map((register) => registers.current(register).signExtend(lengthBits))
        : [];
      const result = flow.call(lengthBits ? compareExplicit : compareImplicit, i64(control), ...lengths);
      output(context, keep(result.truncate(FLAGS_SHIFT)), control);
      flags.write(result.shr(FLAGS_SHIFT).low());
    },
    { aligned: 'never' },
  );
}

export const strings: InstructionSet = {
  Pcmpestri: compareStrings(asIndex, 32),
  Pcmpestri64: compareStrings(asIndex, 64),
  Pcmpestrm: compareStrings(asMask, 32),
  Pcmpestrm64: compareStrings(asMask, 64),
  Pcmpistri: compareStrings(asIndex),
  Pcmpistrm: compareStrings(asMask),
};
