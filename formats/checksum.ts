/** Sets the byte at `offset`, which must be 0, so that the bytes from `start` to `end` sum to 0. */
export function withChecksum(bytes: Uint8Array, offset: number, start = 0, end = bytes.length): Uint8Array {
  bytes[offset] = -bytes.subarray(start, end).reduce((sum, byte) => sum + byte, 0);
  return bytes;
}
