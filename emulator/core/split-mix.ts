/** What SplitMix64 adds to its 64-bit counter for each number. */
export const SPLIT_MIX_STEP = 0x9e37_79b9_7f4a_7c15n;

/** The number for a value of that counter. */
export function splitMix(counter: bigint): bigint {
  const mix = (value: bigint, shift: bigint, factor: bigint) => BigInt.asUintN(64, (value ^ (value >> shift)) * factor);
  return mix(mix(mix(counter, 30n, 0xbf58_476d_1ce4_e5b9n), 27n, 0x94d0_49bb_1331_11ebn), 31n, 1n);
}
