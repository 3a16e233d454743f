/** Reads an unsigned number of 16, 32, 64 or 80 bits. */
export function readBits(view: DataView, at: number, bits: number): bigint {
  if (bits <= 32) return BigInt(bits === 16 ? view.getUint16(at, true) : view.getUint32(at, true));
  const low = view.getBigUint64(at, true);
  return bits === 64 ? low : (BigInt(view.getUint16(at + 8, true)) << 64n) | low;
}

export function writeBits(view: DataView, at: number, bits: number, value: bigint): void {
  if (bits === 16) view.setUint16(at, Number(value), true);
  else if (bits === 32) view.setUint32(at, Number(value), true);
  else view.setBigUint64(at, value, true);
  if (bits === 80) view.setUint16(at + 8, Number(value >> 64n), true);
}
