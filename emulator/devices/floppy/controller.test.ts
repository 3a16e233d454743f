import { describe, expect, it } from 'vitest';
import { numberedDrive } from '../../../test/support/bench-pc';
import { controllerOnBench } from '../../../test/support/drive-bench';
import { Random } from '../../../test/support/random';
import { MILLISECOND } from '../../core/clock';
import { baysOn } from '../storage/bays';
import { floppy } from './controller';

const [DOR, MSR, FIFO, CCR] = [0x3f2, 0x3f4, 0x3f5, 0x3f7];
const [READ, WRITE, TO_MEMORY, FROM_MEMORY, BUFFER] = [0xc6, 0xc5, 0x46, 0x4a, 0x1_0000];
const disk = numberedDrive('floppy', 1440 * 1024);

function floppyOnBench(drive = disk) {
  const bench = controllerOnBench(floppy, baysOn('floppy', 1, 2), drive);
  const { ports } = bench.slot;
  const inb = (port: number) => ports.read(port, 1);
  const outb = (port: number, ...values: number[]) => values.forEach((value) => ports.write(port, 1, value));
  const result = () => {
    const bytes = [];
    while (inb(MSR) === 0xd0) bytes.push(inb(FIFO));
    return bytes;
  };
  const command = (...bytes: number[]) => (outb(FIFO, ...bytes), bench.wait(100 * MILLISECOND), result());
  const setDma = (mode: number, address: number, length: number) => {
    outb(0x0c, 0);
    outb(0x04, address, address >> 8);
    outb(0x05, length - 1, (length - 1) >> 8);
    outb(0x81, address >> 16);
    outb(0x0b, mode);
    outb(0x0a, 2);
  };
  const transfer = (code: number, cylinder = 0, head = 0, sector = 1, last = 18) =>
    command(code, head << 2, cylinder, head, sector, 2, last, 0x1b, 0xff);
  outb(DOR, 0x1c);
  return { ...bench, inb, outb, result, command, setDma, transfer };
}

it('interrupts after a reset and after a seek, and says why', () => {
  const { outb, inb, command, wait, irq } = floppyOnBench();
  outb(DOR, 0, 0x1c);
  wait();
  expect([irq.level, ...[0, 1, 2, 3, 4].map(() => command(8)[0]), irq.level]).toEqual([
    true,
    0xc0,
    0xc1,
    0xc2,
    0xc3,
    0x80,
    false,
  ]);
  outb(FIFO, 0x0f, 0, 40);
  expect([inb(MSR), irq.level]).toEqual([0x81, false]);
  wait();
  expect([irq.level, command(8), command(0x10), command(0x1f)]).toEqual([true, [0x20, 40], [0x90], [0x80]]);
});

it('reads by DMA onto the other side, until the terminal count, and writes', () => {
  const { command, setDma, transfer, load, inb, disks, memory, notices } = floppyOnBench();
  command(0x0f, 0, 2);
  setDma(TO_MEMORY, BUFFER, 1536);
  expect(transfer(READ, 2, 0, 17)).toEqual([4, 0, 0, 2, 1, 2, 2]);
  expect([load(BUFFER), load(BUFFER + 1024), load(BUFFER + 1536)]).toEqual([88 * 512, 90 * 512, 0]);
  expect([inb(0x08), inb(0x08), inb(0x05), inb(0x05), inb(0x0f)]).toEqual([4, 0, 0xff, 0xff, 0x0f]);
  setDma(FROM_MEMORY, BUFFER, 512);
  expect(transfer(WRITE, 2, 1, 18)).toEqual([0, 0, 0, 3, 0, 1, 2]);
  expect([disks[0].read(107 * 512, 512), notices]).toEqual([memory.read(BUFFER, 512), []]);
});

it('reads without DMA, with an interrupt for each byte', () => {
  const { command, transfer, inb, result, irq, disks } = floppyOnBench();
  command(3, 0xdf, 3);
  transfer(0x46, 0, 0, 2, 2);
  expect(inb(MSR)).toBe(0xf0);
  expect(Uint8Array.from({ length: 512 }, () => inb(FIFO))).toEqual(disks[0].read(512, 512));
  expect([result().length, irq.risingEdges]).toEqual([7, 513]);
});

it('formats a track, unless the disk is protected', () => {
  const format = (drive: typeof disk) => {
    const { command, setDma, disks } = floppyOnBench(drive);
    setDma(FROM_MEMORY, BUFFER, 4 * 18);
    return [command(0x4d, 0, 2, 18, 0x6c, 0xf6)[1], ...disks[0].read(18 * 512 - 1, 2)];
  };
  expect([format(disk), format({ ...disk, isReadOnly: true })]).toEqual([
    [0, 0xf6, 0],
    [2, 0, 0],
  ]);
});

it('wraps a buffer at 64 KiB, and says so', () => {
  const { setDma, transfer, load, notices } = floppyOnBench();
  setDma(TO_MEMORY, 2 * BUFFER - 256, 512);
  transfer(READ);
  expect([load(BUFFER), load(2 * BUFFER), notices]).toEqual([256, 0, [expect.stringContaining('crosses 0x20000')]]);
});

describe("names a driver's mistake", () => {
  const mistakes: Record<string, (bench: ReturnType<typeof floppyOnBench>) => unknown> = {
    'channel 2, which is masked': ({ outb }) => outb(0x0a, 6),
    'the motor of drive 0 is off': ({ outb }) => outb(DOR, 0x0c),
    'Write 0 to CCR': ({ outb }) => outb(CCR, 2),
    'SEEK first': ({ command }) => command(0x0f, 0, 1),
    'set for the other direction': ({ outb }) => outb(0x0b, FROM_MEMORY),
    'before the DMA count ran out': ({ setDma }) => setDma(TO_MEMORY, BUFFER, 0x8000),
  };
  it.for(Object.keys(mistakes))('%s', (words) => {
    const bench = floppyOnBench();
    bench.setDma(TO_MEMORY, BUFFER, 512);
    mistakes[words](bench);
    bench.transfer(READ);
    expect(bench.notices).toEqual([expect.stringContaining(words)]);
  });
});

it('comes to rest under a random driver', () => {
  const { inb, outb, result, setDma, wait, slot } = floppyOnBench();
  const random = new Random(17);
  const any = () => random.below(random.pick([1, 2, 20, 256]));
  for (let step = 0; step < 4000; step++) {
    if (step % 8 === 0) {
      outb(DOR, 0, 0x1c);
      outb(CCR, 0);
    }
    setDma(random.below(64) * 4 + 2, random.below(2 ** 22), random.below(0x1000));
    outb(
      FIFO,
      random.pick([READ, WRITE, 0x4d, random.below(256)]),
      any() & 5,
      any(),
      any(),
      any(),
      random.pick([2, any()]),
      any(),
      0,
      0,
    );
    outb(random.pick([DOR, MSR, FIFO, CCR, random.below(16), 0xc0 + random.below(32)]), any());
    inb(random.pick([FIFO, random.below(16)]));
    wait(random.below(5 * MILLISECOND));
    result();
  }
  wait(1e9);
  expect(slot.clock.pending).toEqual([]);
});
