import { expect, it } from 'vitest';
import { numberedDrive, pcOnBench } from '../../../test/support/bench-pc';
import type { DiskOptions } from '../storage/disk';

const [PRIMARY, SECONDARY, BUS_MASTER] = [0x1f0, 0x170, 0xc000];
const [READY, HAS_DATA, FAILED] = [0x50, 0x58, 0x51];

function ideOnBench(disk: DiskOptions = numberedDrive('disk', 1 << 20)) {
  const bench = pcOnBench(numberedDrive('cdrom', 1 << 20), disk);
  const { pc, inb, outb } = bench;
  const setBusMaster = (isOn: boolean) => {
    pc.ports.write(0xcf8, 4, 0x8000_0904);
    outb(0xcfc, isOn ? 0x07 : 0x03);
  };
  setBusMaster(true);
  /** From the features register to the command. */
  const issue = (base: number, ...values: number[]) => values.forEach((value, index) => outb(base + 1 + index, value));
  const readData = (base: number, length: number) =>
    Buffer.from(Uint16Array.from({ length: length / 2 }, () => pc.ports.read(base, 2)).buffer);
  const writeData = (base: number, bytes: Buffer) => {
    for (let at = 0; at < bytes.length; at += 4) pc.ports.write(base, 4, bytes.readUInt32LE(at));
  };
  const packet = (hex: string, features = 0) => {
    issue(SECONDARY, features, 0, 0, 0, 0x08, 0xa0, 0xa0);
    writeData(SECONDARY, Buffer.from(hex.padEnd(24, '0'), 'hex'));
  };
  const startDma = (master: number, command: number, ...regions: [number, number][]) => {
    const table = regions.flatMap(([address, size], index) => [
      address,
      size + (index === regions.length - 1 ? 2 ** 31 : 0),
    ]);
    pc.memory.write(0x1000, new Uint8Array(Uint32Array.from(table).buffer));
    pc.ports.write(master + 4, 4, 0x1000);
    outb(master + 2, 0x06);
    outb(master, command);
    const status = inb(master + 2);
    outb(master, 0);
    return status;
  };
  return { ...bench, issue, readData, writeData, packet, startDma, setBusMaster };
}

it('shows after a reset which device is where', () => {
  const { inb, outb } = ideOnBench();
  outb(0x3f6, 4, 0);
  outb(0x376, 4, 0);
  const signature = (base: number) => [2, 3, 4, 5, 7].map((register) => inb(base + register));
  expect([signature(PRIMARY), signature(SECONDARY)]).toEqual([
    [1, 1, 0, 0, READY],
    [1, 1, 0x14, 0xeb, 0],
  ]);
  outb(PRIMARY + 6, 0xb0);
  outb(PRIMARY + 7, 0xec);
  expect(inb(PRIMARY + 7)).toBe(0);
});

it('identifies the disk', () => {
  const { issue, readData } = ideOnBench();
  issue(PRIMARY, 0, 0, 0, 0, 0, 0xa0, 0xec);
  const data = readData(PRIMARY, 512);
  expect([data.readUInt32LE(120), data.readBigUInt64LE(200)]).toEqual([2048, 2048n]);
  expect(data.subarray(54, 94).swap16().toString().trim()).toBe('OSDEV HARDDISK');
});

it('interrupts before each sector read and after each written, and not with nIEN', () => {
  const { issue, inb, outb, readData, writeData, isRequesting } = ideOnBench();
  const state = () => [isRequesting(14), inb(PRIMARY + 7)];
  issue(PRIMARY, 0, 1, 4, 0, 0, 0xe0, 0x30);
  expect(state()).toEqual([false, HAS_DATA]);
  writeData(PRIMARY, Buffer.alloc(512, 7));
  expect(state()).toEqual([true, READY]);
  issue(PRIMARY, 0, 2, 3, 0, 0, 0xe0, 0x20);
  expect([state(), readData(PRIMARY, 512).readUInt32LE()]).toEqual([[true, HAS_DATA], 3 * 512]);
  expect([state(), readData(PRIMARY, 512)]).toEqual([[true, HAS_DATA], Buffer.alloc(512, 7)]);
  expect(state()).toEqual([false, READY]);
  outb(0x3f6, 2);
  issue(PRIMARY, 0, 1, 2, 1, 0, 0xa1, 0x20);
  expect([state(), readData(PRIMARY, 4).readUInt32LE()]).toEqual([[false, HAS_DATA], (17 * 63 + 1) * 512]);
});

it('reaches sectors beyond 28 bits, and none beyond the end', () => {
  const read = (offset: number, length: number) => Buffer.alloc(length, `${offset / 512} `);
  const { issue, inb, readData } = ideOnBench({ kind: 'disk', image: { size: 2 ** 42, read } });
  const readAt = (high: number) => {
    issue(PRIMARY, 0, 0, 0, high, 0);
    issue(PRIMARY, 0, 1, 5, 0, 0, 0x40, 0x24);
  };
  readAt(1);
  expect(parseInt(readData(PRIMARY, 512).toString())).toBe(2 ** 32 + 5);
  readAt(2);
  expect([inb(PRIMARY + 7), inb(PRIMARY + 1)]).toEqual([FAILED, 0x10]);
});

it('scatters and gathers by DMA, and says whether the table was too long or too short', () => {
  const { pc, issue, startDma } = ideOnBench();
  const transfer = (command: number, sector: number, ...regions: [number, number][]) => {
    issue(PRIMARY, 0, 2, sector, 0, 0, 0xe0, command);
    return startDma(BUS_MASTER, command === 0xc8 ? 9 : 1, ...regions);
  };
  expect(transfer(0xc8, 8, [0x2000, 24], [0x3000, 1000])).toBe(0x04);
  expect([pc.memory.readNumber(0x2000, 4), pc.memory.readNumber(0x3000, 4)]).toEqual([4096, 4096 + 24]);
  expect(transfer(0xca, 0, [0x3000, 2048])).toBe(0x05);
  expect(pc.disks[1].read(0, 1024)).toEqual(pc.memory.read(0x3000, 1024));
  expect(transfer(0xc8, 0, [0x2000, 512])).toBe(0x00);
});

it('waits with a transfer while bus mastering is off, and says so', () => {
  const { pc, inb, outb, issue, startDma, setBusMaster, isRequesting } = ideOnBench();
  const findings: string[] = [];
  pc.observers.add({ finding: ({ rule, message }) => findings.push(`${rule}: ${message}`) });
  setBusMaster(false);
  issue(PRIMARY, 0, 1, 8, 0, 0, 0xe0, 0xc8);
  expect([startDma(BUS_MASTER, 9, [0x2000, 512]), isRequesting(14), pc.memory.readNumber(0x2000, 4)]).toEqual([
    1,
    false,
    0,
  ]);
  expect(findings).toEqual([expect.stringMatching(/^bus-master-off: IDE: .*Set bit 2/)]);
  outb(BUS_MASTER, 9);
  setBusMaster(true);
  expect([inb(BUS_MASTER + 2), isRequesting(14), pc.memory.readNumber(0x2000, 4)]).toEqual([4, true, 4096]);
});

it('stops at a region outside RAM, and says so', () => {
  const { pc, issue, startDma } = ideOnBench();
  const findings: string[] = [];
  pc.observers.add({ finding: ({ message }) => findings.push(message) });
  issue(PRIMARY, 0, 1, 8, 0, 0, 0xe0, 0xc8);
  expect([startDma(BUS_MASTER, 9, [0xfd00_0000, 512]), pc.memory.readNumber(0xfd00_0000, 4)]).toEqual([0, 0]);
  expect(findings).toEqual(['IDE: a buffer at 0xfd000000 lies outside RAM. The controller takes physical addresses.']);
});

it('reads the CD by packets, in pieces of the size asked for or by DMA', () => {
  const { pc, inb, packet, readData, startDma, isRequesting } = ideOnBench();
  const state = () => [isRequesting(15), inb(SECONDARY + 7), inb(SECONDARY + 2)];
  packet('25');
  expect(readData(SECONDARY, 8).toString('hex')).toBe('000001ff00000800');
  packet('a8000000001000000002');
  for (const block of [16, 17]) {
    expect([...state(), inb(SECONDARY + 5)]).toEqual([true, HAS_DATA, 2, 0x08]);
    expect(readData(SECONDARY, 2048).readUInt32LE()).toBe(2048 * block);
  }
  expect(state()).toEqual([true, READY, 3]);
  packet('280000000001000020', 1);
  expect([startDma(BUS_MASTER + 8, 9, [0x1_0000, 0]), pc.memory.readNumber(0x1_fffc, 4)]).toEqual([
    0x04,
    2048 + 0xfffc,
  ]);
});

it('explains by its sense data why it refused a packet', () => {
  const { inb, packet, readData } = ideOnBench();
  packet('280000000200000001');
  expect([inb(SECONDARY + 7), inb(SECONDARY + 1)]).toEqual([FAILED, 0x50]);
  packet('0300000012');
  const sense = readData(SECONDARY, 18);
  expect([sense[2], sense[12]]).toEqual([5, 0x21]);
});
