import type { Exercise } from '../exercise';
import { baysOn } from '../storage/bays';
import { FDC, Register } from './registers';

const FIFO = FDC.port + Register.FIFO;

export const exercise: Exercise = {
  covers: 'floppy',
  settings: { bays: baysOn('floppy', 1), isOnIsa: true },
  *run({ input, output, load }) {
    const read = (count: number) => Array.from({ length: count }, () => [input(FDC.port + Register.MSR), input(FIFO)]);
    output(FDC.port + Register.DOR, 1, 0, 0x1c);
    yield;
    output(FIFO, 1, 0x0f, 0, 20);
    yield;
    // Half of a command that reads two sectors to 0x26000, for which the channel is then unmasked late.
    output(FIFO, 1, 0x08);
    read(2);
    output(FIFO, 1, 0x46, 0, 20, 0);
    output(0x04, 1, 0x00, 0x60);
    output(0x05, 1, 0xff);
    yield;
    output(0x05, 1, 0x03);
    output(0x81, 1, 2);
    output(0x0b, 1, 0x46);
    output(FIFO, 1, 3, 2, 18, 0x1b, 0xff);
    yield;
    output(0x0a, 1, 2);
    yield;
    read(3);
    load(0x2_63fc, 4);
    yield;
    read(4);
    // And part of a sector without DMA.
    output(FIFO, 1, 0x03, 0xdf, 0x03, 0x46, 0, 20, 0, 5, 2, 5, 0x1b, 0xff);
    yield;
    read(9);
    yield;
    read(9);
  },
};
