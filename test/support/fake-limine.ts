import { noise } from './trees';

/** Files shaped like a binary release of Limine. They boot nothing. */
export function fakeLimine(version: string): Record<string, Buffer> {
  const image = noise(512 + 5000, version);
  image.fill(0, 0, 512).write('\xeb\x3c\x90LIMINE  ', 'latin1');
  // mov di, the address of stage 2's first offset
  image.set([0xbf, parseInt(version) < 10 ? 0xa8 : 0xa4, 0x7d], 0x76);
  image.writeUInt16LE(0xaa55, 510);
  const numbers = [...image].map((byte) => `0x${byte.toString(16).padStart(2, '0')}`);
  return {
    'BOOTX64.EFI': Buffer.from(`MZ Limine ${version} (x86-64, UEFI)`),
    'limine-bios.sys': noise(3000, 'sys'),
    'limine-bios-cd.bin': noise(4096, 'cd'),
    'limine-bios-hdd.h': Buffer.from(`const uint8_t data[] = {\r\n${numbers.join(', ')}\r\n};\r\n`),
    limine: Buffer.concat([noise(777, 'program'), image, noise(40_000, 'more program')]),
  };
}
