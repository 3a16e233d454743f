import { type I32, i32, ZERO } from '../../../wasm/values';
import type { InstructionSet } from '../../emitter/context';

/** Castagnoli's polynomial, with its bits reversed. */
const POLYNOMIAL = 0x82f6_3b78;

/** What one bit of the checksum has become after some more bits of zeros. */
function advanced(bit: number, steps: number): number {
  let remainder = 1 << bit;
  for (let step = 0; step < steps; step++) remainder = (remainder >>> 1) ^ (remainder & 1 ? POLYNOMIAL : 0);
  return remainder;
}

/** The checksum is linear, so each of the bits that are shifted out adds a constant, and no table is needed. */
function advance(checksum: I32, steps: number): I32 {
  let sum = steps < 32 ? checksum.shr(steps) : ZERO;
  for (let bit = 0; bit < steps; bit++) {
    sum = sum.xor(
      checksum
        .shl(31 - bit)
        .shrSigned(31)
        .and(i32(advanced(bit, steps))),
    );
  }
  return sum;
}

export const crc32: InstructionSet = {
  Crc32: ({ operands: [destination, source], keep }) => {
    const data = source.read();
    let checksum = destination.read().low();
    for (let done = 0; done < source.bits; done += 32) {
      checksum = advance(keep(checksum.xor(data.shr(done).low())), Math.min(source.bits, 32));
    }
    destination.write(checksum.widen());
  },
};
