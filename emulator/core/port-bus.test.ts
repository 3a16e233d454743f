import { expect, it } from 'vitest';
import { PortBus } from './port-bus';

const reading = (value: number) => ({ read: () => value, write() {} });

it('reads ones where nothing answers, also beside a device of byte registers', () => {
  const ports = new PortBus();
  ports.attachBytes(0x11, 2, { read: (offset) => 0x7a0 + offset, write() {} });
  expect([ports.read(0x10, 1), ports.read(0x10, 2), ports.read(0x10, 4)]).toEqual([0xff, 0xa0ff, 0xffa1a0ff]);
});

it('writes a word to byte registers a byte at a time, lowest first, and wraps at the last port', () => {
  const [ports, written] = [new PortBus(), [] as number[][]];
  for (const base of [0xffff, 0])
    ports.attachBytes(base, 1, { read: () => 0, write: (_, value) => written.push([base, value]) });
  ports.write(0xffff, 2, 0x1234);
  expect(written).toEqual([
    [0xffff, 0x34],
    [0, 0x12],
  ]);
});

it('lets a later device hide an earlier one until it is detached', () => {
  const ports = new PortBus();
  const [first, second] = [1, 2].map((value) => ports.attach(0x100, 4, reading(value)));
  ports.attach(0x200, 1, reading(3));
  const seen = () => [ports.read(0x103, 1), ports.read(0x200, 1)];
  expect([seen(), (second(), seen()), (first(), seen())]).toEqual([
    [2, 3],
    [1, 3],
    [0xff, 3],
  ]);
});

it('gives no port to a device whose address lies beyond them', () => {
  const ports = new PortBus();
  ports.attach(0xffff_ffc0, 0x20, reading(1));
  expect([ports.read(0xffc0, 1), ports.read(0x1_0000, 1)]).toEqual([0xff, 0xff]);
});
