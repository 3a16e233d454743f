import { MILLISECOND } from '../../emulator/core/clock';
import type { PciModel } from '../../emulator/devices/pci/slot';
import type { Bay } from '../../emulator/devices/storage/bays';
import { Disk, type DiskOptions } from '../../emulator/devices/storage/disk';
import { slotOnBench } from './slot-bench';

/** A disk controller in a slot, with the disks in the first of its bays. */
export function controllerOnBench(model: PciModel, bays: readonly Bay[], ...options: DiskOptions[]) {
  const bench = slotOnBench();
  const { memory, clock } = bench.slot;
  const disks = options.map((each, place) => new Disk(each, place));
  model.plug({ ...bench.slot, drives: disks.map((disk, at) => ({ disk, bay: bays[at] })) }, {});
  return {
    ...{ ...bench, memory, disks },
    config: bench.pci.at({ device: 3, function: 0 })!,
    load: (address: number) => memory.readNumber(address, 4),
    store: (address: number, ...values: number[]) =>
      values.forEach((value, at) => memory.writeNumber(address + 4 * at, 4, value)),
    wait: (time = 10 * MILLISECOND) => clock.advance(time),
  };
}
