/** Binary-coded decimal: a decimal digit in each four bits. */

export function toBcd(value: number): number {
  return value <= 0 ? 0 : (toBcd(Math.floor(value / 10)) << 4) | (value % 10);
}

export function fromBcd(value: number): number {
  return value === 0 ? 0 : 10 * fromBcd(value >> 4) + (value & 0xf);
}
