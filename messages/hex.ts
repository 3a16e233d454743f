/** With `bytes`, as many digits as a value of that size can need. */
export function hex(value: number | bigint, bytes = 0): string {
  return `0x${value.toString(16).padStart(2 * bytes, '0')}`;
}
