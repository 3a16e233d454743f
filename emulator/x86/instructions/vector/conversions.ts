import { VectorOp } from '../../../wasm/vector-opcodes';
import { doublesFrom, repeated, splat, type V128, ZEROS } from '../../../wasm/vectors';
import { Exception, Rounding } from '../../float/control-bits';
import { fromInteger } from '../../float/float';
import { DOUBLE, type Format, SINGLE } from '../../float/formats';
import { ALL_TAGS } from '../../float/x87-unit';
import type { InstructionSet, Semantics } from '../../emitter/context';
import { each } from '../families';
import { family } from './arithmetic';
import { calculate, type Estimate, inSoftware, type Operation } from './calculation';
import { leaveX87, vectors } from './definition';
import { isBelowPower, isDenormal, isExtreme, isNanOrDenormal, isZero } from './lane-tests';
import { isMmx, YMM_BITS } from './operands';
import { joined } from './shuffles';

/** By `Rounding`. */
const TO_INTEGRAL = ['nearest', 'floor', 'ceil', 'trunc'] as const;

export interface Conversion extends Operation {
  readonly resultBits: number;
}

/**
 * Converts `count` lanes, or as many for each half. The rest of an XMM destination is kept or cleared. Where only one
 * operand has two halves, the other has 64 bits for each.
 */
export function convert(conversion: Conversion, count: number, rest: 'kept' | 'cleared' = 'cleared'): Semantics {
  const { resultBits } = conversion;
  return vectors(([destination, source], context) => {
    const values = source.read();
    if (destination.bits === YMM_BITS && source.bits < YMM_BITS)
      values.push(context.keep(values[0].permute(64, () => 1)));
    // The switch to MMX comes even before an unmasked exception.
    if (context.operands.some(isMmx)) leaveX87(context.code, ALL_TAGS);
    const results = calculate(context, conversion, count, values);
    if (source.bits === YMM_BITS && destination.bits < YMM_BITS)
      return destination.write([joined(results[0], results[1])]);
    if (results.length * count * resultBits === destination.bits) return destination.write(results);
    const [others] = rest === 'kept' ? destination.read() : [ZEROS];
    destination.write([others.blend(resultBits, results[0], 2 ** count - 1)]);
  });
}

function toDoubles(format: Format, value: V128): V128 {
  return format === SINGLE ? value.apply(VectorOp.DoublesFromSingles) : value;
}

function betweenFormats(from: Format, to: Format, estimate: Operation['estimate']): Conversion {
  const routine = inSoftware(from.bits, to.bits, (sse, encoding) => {
    const value = sse.decode(from, encoding);
    sse.noteDenormals(value);
    return sse.encode(to, sse.propagateNaN(value) ?? value);
  });
  return { bits: from.bits, resultBits: to.bits, estimate, routine };
}

const widening = betweenFormats(SINGLE, DOUBLE, (singles) => ({
  result: toDoubles(SINGLE, singles),
  unusual: isNanOrDenormal(SINGLE, singles),
}));

const narrowing = betweenFormats(DOUBLE, SINGLE, (doubles, _, keep) =>
  narrowed(doubles, keep(doubles.apply(VectorOp.SinglesFromDoubles))),
);

function narrowed(doubles: V128, result: V128): Estimate {
  const back = toDoubles(SINGLE, result);
  return {
    result,
    unusual: isExtreme(DOUBLE, back, isZero(DOUBLE, doubles), SINGLE),
    exact: back.floats('eq', 64, doubles),
  };
}

/** To signed integers. Those of 64 bits come one at a time. */
function toIntegers(format: Format, resultBits: number, truncates: boolean): Conversion {
  const { bits } = format;
  const packed = format === SINGLE ? VectorOp.IntegersFromSingles : VectorOp.IntegersFromDoubles;
  return {
    bits,
    resultBits,
    estimate: (value, _, keep) => {
      const whole = keep(value.floats(truncates ? 'trunc' : 'nearest', bits));
      return {
        result: resultBits === 64 ? splat(64, toDoubles(format, whole).truncatedDouble()) : whole.apply(packed),
        unusual: isDenormal(format, value).or(isBelowPower(format, whole, resultBits - 1).invert()),
        exact: whole.floats('eq', bits, value),
      };
    },
    routine: inSoftware(bits, resultBits, (sse, value) =>
      sse.toSigned(sse.decode(format, value), resultBits, truncates ? Rounding.TowardZero : sse.rounding),
    ),
  };
}

/** Whether integers are as they were, once converted and back. The largest seems so only because that saturates. */
function givesBack(bits: number, integers: V128, back: V128): V128 {
  return back.eq(bits, integers).andNot(integers.eq(bits, repeated(bits, (1n << BigInt(bits - 1)) - 1n)));
}

function fromIntegers(bits: number, format: Format): Conversion {
  return {
    bits,
    resultBits: format.bits,
    estimate: (integers, _, keep) => {
      if (bits === 32 && format === DOUBLE)
        return { result: integers.apply(VectorOp.DoublesFromIntegers), unusual: ZEROS };
      if (bits === 32) {
        const result = keep(integers.apply(VectorOp.SinglesFromIntegers));
        return { result, unusual: ZEROS, exact: givesBack(32, integers, result.apply(VectorOp.IntegersFromSingles)) };
      }
      const doubles = keep(doublesFrom(integers.lane(64, 0)));
      const exact = givesBack(64, integers, splat(64, doubles.truncatedDouble()));
      if (format === DOUBLE) return { result: doubles, unusual: ZEROS, exact };
      // Rounding twice could give another result than rounding once.
      return { ...narrowed(doubles, keep(doubles.apply(VectorOp.SinglesFromDoubles))), unusual: exact.invert() };
    },
    routine: inSoftware(bits, format.bits, (sse, integer) =>
      sse.encode(format, fromInteger(BigInt.asIntN(bits, integer))),
    ),
  };
}

/** The conversions to integers, with CVT or CVTT before their names. */
function integerConversions(prefix: string, truncates: boolean): InstructionSet {
  const of = (format: Format, bits: number, count: number) => convert(toIntegers(format, bits, truncates), count);
  return {
    [`${prefix}ps2dq`]: of(SINGLE, 32, 4),
    [`${prefix}ps2pi`]: of(SINGLE, 32, 2),
    ...each(`${prefix}pd2dq ${prefix}pd2pi`, of(DOUBLE, 32, 2)),
    [`${prefix}ss2si_r32_xmmm32`]: of(SINGLE, 32, 1),
    [`${prefix}ss2si_r64_xmmm32`]: of(SINGLE, 64, 1),
    [`${prefix}sd2si_r32_xmmm64`]: of(DOUBLE, 32, 1),
    [`${prefix}sd2si_r64_xmmm64`]: of(DOUBLE, 64, 1),
  };
}

/** Bits of ROUND's immediate, above the rounding mode. */
export const USE_MXCSR = 4;
const NEVER_INEXACT = 8;

function toIntegral(format: Format): Operation {
  const { bits } = format;
  return {
    bits,
    estimate: (value, _, keep, immediate) => {
      const result = keep(value.floats(TO_INTEGRAL[immediate & USE_MXCSR ? Rounding.Nearest : immediate & 3], bits));
      const exact = immediate & NEVER_INEXACT ? ZEROS.invert() : result.floats('eq', bits, value);
      return { result, unusual: isNanOrDenormal(format, value), exact };
    },
    routine: inSoftware(bits, bits, (sse, encoding, _, immediate) => {
      const value = sse.decode(format, encoding);
      const result =
        sse.propagateNaN(value) ?? sse.roundToIntegral(value, immediate & USE_MXCSR ? sse.rounding : immediate & 3);
      if (immediate & NEVER_INEXACT) sse.raised &= ~Exception.Precision;
      return format.encode(result);
    }),
  };
}

export const conversions: InstructionSet = {
  Cvtps2pd: convert(widening, 2),
  Cvtss2sd: convert(widening, 1, 'kept'),
  Cvtpd2ps: convert(narrowing, 2),
  Cvtsd2ss: convert(narrowing, 1, 'kept'),
  ...integerConversions('Cvt', false),
  ...integerConversions('Cvtt', true),
  Cvtdq2ps: convert(fromIntegers(32, SINGLE), 4),
  Cvtpi2ps: convert(fromIntegers(32, SINGLE), 2, 'kept'),
  ...each('Cvtdq2pd Cvtpi2pd', convert(fromIntegers(32, DOUBLE), 2)),
  Cvtsi2ss_xmm_rm32: convert(fromIntegers(32, SINGLE), 1, 'kept'),
  Cvtsi2ss_xmm_rm64: convert(fromIntegers(64, SINGLE), 1, 'kept'),
  Cvtsi2sd_xmm_rm32: convert(fromIntegers(32, DOUBLE), 1, 'kept'),
  Cvtsi2sd_xmm_rm64: convert(fromIntegers(64, DOUBLE), 1, 'kept'),
  ...family('Round', toIntegral, { isUnary: true }),
};
