import type { DiskOptions } from '../../emulator/devices/storage/disk';
import { initializeChipset } from '../../emulator/firmware/chipset';
import { Pc } from '../../emulator/boards/pc';
import { sourceOf } from '../../formats/byte-source';

/** A PC whose processor does not run, for a test to play the driver. */
export function pcOnBench(...disks: DiskOptions[]) {
  const pc = new Pc({ memoryMiB: 4, cores: 2, disks });
  const inb = (port: number) => pc.ports.read(port, 1);
  const outb = (port: number, ...values: number[]) => values.forEach((value) => pc.ports.write(port, 1, value));
  initializeChipset(pc);
  // Level triggering makes the PIC's request register show the wires.
  outb(0x4d0, 0xf8);
  outb(0x4d1, 0xde);
  const isRequesting = (irq: number) => (inb(irq < 8 ? 0x20 : 0xa0) & (1 << (irq % 8))) !== 0;
  return { pc, inb, outb, isRequesting };
}

/** Each four bytes hold their own offset. */
export function numberedDrive(kind: DiskOptions['kind'], size: number): DiskOptions {
  return { kind, image: sourceOf(new Uint8Array(Uint32Array.from({ length: size / 4 }, (_, at) => 4 * at).buffer)) };
}
