import { size64, struct, u32 } from '../../../formats/struct';
import type { Pc } from '../../boards/pc';
import { MIB } from '../../core/layout';

export const KIB = 1024;
/** The extended BIOS data area, which ends conventional memory. */
export const EBDA = 0x9_fc00;
export const ROM = { base: 0xf_0000, size: 0x1_0000, alias: 0xffff_0000 };

/** An address range descriptor (ACPI 6.5, 15.1). */
export const RangeDescriptor = struct({ base: size64, length: size64, type: u32 });
export const [USABLE, RESERVED] = [1, 2];

/** The firmware keeps the rest of the RAM below 4 GiB for its tables. */
export function usableEnd(lowRamEnd: number): number {
  return lowRamEnd - 128 * KIB;
}

/** The usable memory from 1 MiB on. */
export function extendedKib(lowRamEnd: number): number {
  return (usableEnd(lowRamEnd) - MIB) / KIB;
}

/** The same ranges as SeaBIOS reports, and the PCI configuration space. */
export function memoryMap({
  memory: { lowRamEnd, highRam },
  description,
}: Pc): { base: number; length: number; type: number }[] {
  const { ecam } = description.pci;
  const range = (base: number, end: number, type: number) => ({ base, length: end - base, type });
  return [
    range(0, EBDA, USABLE),
    range(EBDA, EBDA + KIB, RESERVED),
    range(ROM.base, MIB, RESERVED),
    range(MIB, usableEnd(lowRamEnd), USABLE),
    range(usableEnd(lowRamEnd), lowRamEnd, RESERVED),
    range(ecam.base, ecam.base + ecam.size, RESERVED),
    range(0xfffc_0000, 2 ** 32, RESERVED),
    ...highRam.map(({ base, size }) => range(base, base + size, USABLE)),
  ];
}
