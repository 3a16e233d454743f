import { expect, it } from 'vitest';
import { pcOnBench } from '../../test/support/bench-pc';

it('gives its signature, the size of the machine and its files through the ports', () => {
  const { pc, inb } = pcOnBench();
  const item = (key: number, length: number) => {
    pc.ports.write(0x510, 2, key);
    return Buffer.from(Array.from({ length }, () => inb(0x511)));
  };
  expect(item(0, 5).toString()).toBe('QEMU\0');
  expect([item(3, 8).readUInt32LE(), item(5, 2).readUInt16LE()]).toEqual([4 << 20, 2]);
  const directory = item(0x19, 68);
  expect([directory.readUInt32BE(), directory.toString('latin1', 12, 21)]).toEqual([1, 'etc/e820\0']);
  expect(item(directory.readUInt16BE(8), directory.readUInt32BE(4)).readUInt32LE(8)).toBe(4 << 20);
});

it('selects and reads by DMA, and refuses to write', () => {
  const { memory, ports } = pcOnBench().pc;
  const transfer = (control: string) => {
    memory.write(0x1000, Buffer.from(`${control}000000040000000000002000`, 'hex'));
    ports.write(0x518, 4, 0x0010_0000);
    return Buffer.from(memory.read(0x1000, 4)).readUInt32BE();
  };
  expect([transfer('0000000a'), Buffer.from(memory.read(0x2000, 4)).toString()]).toEqual([0, 'QEMU']);
  expect(transfer('00000018')).toBe(1);
});
