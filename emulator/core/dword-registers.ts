import type { Device } from './physical-memory';

/** A device whose registers are 32 bits each. Values are signed, as bitwise operators give them. */
export interface DwordDevice {
  read(offset: number): number;
  /** `mask` has the bits that the access covers. The others are zero in `value`. */
  write(offset: number, value: number, mask: number): void;
}

/** Serves narrower accesses too. */
export function dwordRegisters(device: DwordDevice): Device {
  return {
    read: (offset) => device.read(offset & ~3) >>> (8 * (offset & 3)),
    write(offset, size, value) {
      const shift = 8 * (offset & 3);
      const mask = (-1 >>> (32 - 8 * size)) << shift;
      device.write(offset & ~3, (value << shift) & mask, mask);
    },
  };
}

export function withBits(old: number, value: number, mask: number): number {
  return (old & ~mask) | (value & mask);
}

/** The address in a pair of registers. */
export function addressIn(low: number, high: number): number {
  return (low >>> 0) + 2 ** 32 * (high >>> 0);
}
