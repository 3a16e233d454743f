/** Hexadecimal as QEMU prints it: of a fixed width, and with no prefix. */
export function digits(value: number | bigint, count: number): string {
  return BigInt.asUintN(4 * count, BigInt(value))
    .toString(16)
    .padStart(count, '0');
}
