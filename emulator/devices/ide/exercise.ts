import type { Exercise } from '../exercise';
import { PciRegister } from '../pci/registers';

const [DISK, CD, TABLE, BUFFER] = [0x1f0, 0x170, 0x1000, 0x2000];

export const exercise: Exercise = {
  covers: 'piix3Ide',
  *run({ input, output, load, store, config }) {
    /** From the features register on. */
    const issue = (base: number, ...values: number[]) => values.forEach((value, at) => output(base + 1 + at, 1, value));
    const taskFile = (base: number) => [1, 2, 3, 4, 5, 6, 7].forEach((register) => input(base + register));
    const read = (base: number, length: number) => Array.from({ length: length / 4 }, () => input(base, 4));
    const write = (length: number) => output(DISK, 4, ...Array.from({ length: length / 4 }, (_, index) => ~index));

    // Half of a 48-bit command, after a change of the block size, and half of a packet.
    issue(DISK, 0, 2, 0, 0, 0, 0xe0, 0xc6);
    issue(DISK, 0, 0, 0, 0, 0);
    issue(DISK, 0, 5, 3, 0, 0, 0x40);
    issue(CD, 0, 0, 0, 0, 4, 0xa0, 0xa0);
    output(CD, 2, 0x28, 0, 0x0200);
    yield;
    output(DISK + 7, 1, 0x39);
    write(1100);
    output(CD, 2, 0, 2, 0);
    read(CD, 1100);
    yield;
    [DISK, CD].forEach(taskFile);
    write(5 * 512 - 1100);
    read(CD, 4096 - 1100);
    issue(CD, 0, 0, 0, 0, 4, 0xa0, 0xa0);
    output(CD, 4, 0xff, 0, 0);

    // A transfer of what was written, which waits for the bus, at a BAR that has moved.
    const busMaster = config(PciRegister.FirstBar + 16, 0xd000) & ~1;
    store(TABLE, 4, BUFFER, 0x8000_0400);
    issue(DISK, 0, 4, 3, 0, 0, 0xe0, 0xc8);
    output(busMaster + 4, 4, TABLE);
    output(busMaster, 1, 9);
    // The other cable is left with its absent drive selected.
    output(CD + 6, 1, 0xb0);
    output(0x376, 1, 0x82);
    yield;
    taskFile(CD);
    issue(CD, 0, 0, 0, 0, 4, 0xa0, 0xa0);
    output(CD, 4, 0x03, 18, 0);
    read(CD, 8);
    // The table is too short for it, so it stops half-way.
    config(PciRegister.Command, 7);
    load(BUFFER + 1020, 4);
    yield;
    read(CD, 12);
    output(busMaster, 1, 0, 9);
    input(busMaster + 2);
    load(BUFFER + 1020, 4);
    yield;
    output(0x3f6, 1, 0);
  },
};
