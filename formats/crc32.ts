const polynomial = 0xedb88320;

const table = Uint32Array.from({ length: 256 }, (_, value) => {
  for (let bit = 0; bit < 8; bit++) value = value & 1 ? (value >>> 1) ^ polynomial : value >>> 1;
  return value;
});

/** The CRC-32 of IEEE 802.3, which UEFI uses. Node has its own only from 20.15 on. */
export function crc32(bytes: Uint8Array): number {
  return ~bytes.reduce((crc, byte) => table[(crc ^ byte) & 0xff] ^ (crc >>> 8), ~0) >>> 0;
}
