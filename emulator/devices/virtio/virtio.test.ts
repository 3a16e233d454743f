import { describe, expect, it } from 'vitest';
import { numberedDrive } from '../../../test/support/bench-pc';
import { Random } from '../../../test/support/random';
import { slotOnBench } from '../../../test/support/slot-bench';
import { MILLISECOND } from '../../core/clock';
import { MIB } from '../../core/layout';
import { SAMPLE_MAC } from '../ethernet/sample-frames';
import { PciCommand, PciRegister } from '../pci/registers';
import type { Slot } from '../pci/slot';
import { Disk } from '../storage/disk';
import { Request, Result, virtioBlk } from '../virtio-blk/virtio-blk';
import { Class } from '../virtio-net/filter';
import { NetFeature, VirtioNet } from '../virtio-net/virtio-net';
import { virtioRng } from '../virtio-rng/virtio-rng';
import { DescriptorFlag } from './queue';
import { Common, Feature, Isr, Legacy, NO_VECTOR, Region, Status } from './registers';
import { AREA, QUEUE_SIZE, SampleDriver } from './exercises';
import type { VirtioSettings } from './virtio';

const [QUEUES, HEADER, STATUS, TABLE, DATA] = [0x1_0000, 0x2_0000, 0x2_0100, 0x2_0200, 0x3_0000];
const { NEXT, WRITE, INDIRECT } = DescriptorFlag;
const readable = (address: number, length: number) => ({ address, length });
const writable = (address: number, length: number) => ({ address, length, isWritable: true });

function onBench<Device>(plug: (slot: Slot) => Device) {
  const { slot, pci, ...heard } = slotOnBench();
  const { memory, clock, ports } = slot;
  const device = plug(slot);
  const [config] = pci.functions.values();
  const access = {
    load: (address: number, size: number) => memory.readNumber(address, size) >>> 0,
    store: (address: number, size: number, ...values: number[]) =>
      values.forEach((value, at) => memory.writeNumber(address + at * size, size, value)),
    config: (offset: number, value?: number) => (
      value !== undefined && config.write(offset, 4, value),
      config.read(offset, 4)
    ),
  };
  const start = (features = 0) => new SampleDriver(access, QUEUES, features);
  const bytesAt = (address: number, length: number) => Buffer.from(memory.read(address, length));
  return { ...heard, ...access, device, memory, ports, start, bytesAt, wait: () => clock.advance(MILLISECOND) };
}

const rngOnBench = (settings: VirtioSettings & { seed?: number } = {}) =>
  onBench((slot) => virtioRng.plug(slot, settings));

function blkOnBench(isReadOnly = false) {
  const disk = new Disk({ ...numberedDrive('disk', MIB), isReadOnly, serial: 'name' }, 0);
  const bench = onBench((slot) =>
    virtioBlk.plug({ ...slot, drives: [{ disk, bay: { bus: 'virtio', channel: 0, unit: 0 } }] }, {}),
  );
  const driver = bench.start();
  const ask = (type: number, sector: number, ...data: ReturnType<typeof readable>[]) => {
    bench.store(HEADER, 4, type, 0, sector, 0);
    bench.store(STATUS, 1, 0xff);
    driver.offer(0, readable(HEADER, 16), ...data, writable(STATUS, 1));
    bench.wait();
    return bench.load(STATUS, 1);
  };
  return { ...bench, disk, driver, ask };
}

function netOnBench() {
  const sent: Buffer[] = [];
  return {
    ...onBench((slot) => new VirtioNet(slot, { mac: SAMPLE_MAC }, (frame) => sent.push(Buffer.from(frame)))),
    sent,
  };
}

describe('the transport', () => {
  it.for([
    [undefined, 0x1005, 0, 0x0004, [1, 0xc], [0x98, 0x84, 0x70, 0x60, 0x50, 0x40]],
    ['modern', 0x1044, 1, 0x1100, [0, 0xc], [0x98, 0x84, 0x70, 0x60, 0x50, 0x40]],
    ['legacy', 0x1005, 0, 0x0004, [1, 0], [0x40]],
  ] as const)("has QEMU's ids, BARs and capabilities with only %s", ([only, ...expected]) => {
    const { config } = rngOnBench({ only });
    const capabilities = [];
    for (let at = config(PciRegister.Capabilities); at; at = (config(at) >> 8) & 0xff) capabilities.push(at);
    const bars = [0, 4].map((index) => config(PciRegister.FirstBar + 4 * index) & 0xf);
    expect([
      config(0) >>> 16,
      config(8) & 0xff,
      config(PciRegister.SubsystemVendor) >>> 16,
      bars,
      capabilities,
    ]).toEqual(expected);
  });

  it('answers after a while, and holds INTA until the ISR is read', () => {
    const { start, wait, irq } = rngOnBench();
    const driver = start();
    driver.offer(0, writable(DATA, 5), writable(DATA + 8, 6));
    expect([driver.used(0), irq.level]).toEqual([[], false]);
    wait();
    expect([driver.used(0), irq.level, driver.takeIsr(), irq.level]).toEqual([[11], true, Isr.Queue, false]);
  });

  it("sends a queue's MSI-X message in the place of INTA", () => {
    const { start, wait, irq, messages, config, store, load } = rngOnBench();
    const driver = start();
    store(config(PciRegister.FirstBar + 4) + 16, 4, 0xfee0_0000, 0, 0x41, 0);
    config(0x98, 1 << 31);
    const keeps = (vector: number) => (
      driver.set(Common.QueueMsixVector, 2, vector),
      load(driver.base + Common.QueueMsixVector, 2)
    );
    expect([keeps(2), keeps(1)]).toEqual([NO_VECTOR, 1]);
    driver.offer(0, writable(DATA, 1));
    wait();
    expect([irq.level, messages]).toEqual([false, [{ address: 0xfee0_0000, data: 0x41 }]]);
  });

  it.for([
    [0, [0, 0, 0, 0]],
    [Feature.RING_EVENT_IDX, [1, 0, 1, 0]],
  ] as const)('interrupts only as the flag or the event index asks, with features %i', ([features, interrupts]) => {
    const { start, wait, store, load } = rngOnBench();
    const driver = start(features);
    store(QUEUES + AREA.available, 2, 1);
    store(QUEUES + AREA.available + 4 + 2 * QUEUE_SIZE, 2, 2);
    expect(interrupts.map(() => (driver.offer(0, writable(DATA, 1)), wait(), driver.takeIsr()))).toEqual(interrupts);
    expect(load(QUEUES + AREA.used + 4 + 8 * QUEUE_SIZE, 2)).toBe(features ? 4 : 0);
  });

  it('follows an indirect table', () => {
    const { start, wait, store } = rngOnBench();
    const driver = start(Feature.RING_INDIRECT_DESC);
    driver.offer(0, readable(TABLE, 48));
    store(QUEUES + 12, 2, INDIRECT);
    store(TABLE, 4, DATA, 0, 3, WRITE | NEXT | (2 << 16), 0, 0, 0, 0, DATA + 3, 0, 4, WRITE);
    wait();
    expect(driver.used(0)).toEqual([7]);
  });

  it('can be reached through the configuration space alone', () => {
    const { config } = rngOnBench();
    const window = (offset: number, value?: number) => (
      config(0x88, 4),
      config(0x8c, offset),
      config(0x90, 4),
      config(0x94, value)
    );
    window(Common.DeviceFeatureSelect, 1);
    expect(window(Common.DeviceFeature)).toBe(1);
  });

  it('serves a legacy driver, even one that leaves bus mastering to it', () => {
    const { config, ports, store, load, wait, notices } = rngOnBench();
    const base = config(PciRegister.FirstBar) - 1;
    ports.write(base + Legacy.DeviceStatus, 1, Status.ACKNOWLEDGE | Status.DRIVER);
    ports.write(base + Legacy.QueueAddress, 4, QUEUES >> 12);
    store(QUEUES, 4, DATA, 0, 9, WRITE);
    store(QUEUES + 16 * ports.read(base + Legacy.QueueSize, 2), 2, 0, 1, 0);
    ports.write(base + Legacy.QueueNotify, 2, 0);
    wait();
    expect([load(QUEUES + 0x1002, 2), load(QUEUES + 0x1008, 4), ports.read(base + Legacy.IsrStatus, 1)]).toEqual([
      1, 9, 1,
    ]);
    expect(notices).toEqual([expect.stringContaining('has turned it on')]);
  });

  it('waits for bus mastering', () => {
    const { start, wait, config, notices } = rngOnBench();
    const driver = start();
    config(PciRegister.Command, PciCommand.Memory);
    driver.offer(0, writable(DATA, 1));
    wait();
    expect([driver.used(0), notices]).toEqual([[], [expect.stringContaining('bus mastering is off')]]);
    config(PciRegister.Command, PciCommand.Memory | PciCommand.BusMaster);
    wait();
    expect(driver.used(0)).toEqual([1]);
  });

  it('names a doorbell for a queue that it lacks', () => {
    const { start, notices } = rngOnBench();
    start().set(Region.Notify + 4, 2, 1);
    expect(notices).toEqual([expect.stringContaining('queue 1 was notified, but there is no such queue')]);
  });

  it.for([
    ['has no end', 12, WRITE | NEXT],
    ['names descriptor 8', 12, WRITE | NEXT | (8 << 16)],
    ['lies outside RAM', 4, 0xffff_8000],
    ['has 1 bytes', 12, INDIRECT],
    ['went from 0 to 9', AREA.available, 9 << 16],
    ['readable buffer after a writable one', 12, WRITE | NEXT | (1 << 16)],
  ] as const)('stops until it is reset at a ring that %s', ([words, offset, value]) => {
    const { start, wait, store, load, notices } = rngOnBench();
    const driver = start();
    driver.offer(0, writable(DATA, 1));
    store(QUEUES + offset, 4, value);
    wait();
    const isStopped = () => !!(load(driver.base + Common.DeviceStatus, 1) & Status.DEVICE_NEEDS_RESET);
    expect([driver.used(0), isStopped(), driver.takeIsr(), notices]).toEqual([
      [],
      true,
      Isr.Configuration,
      [expect.stringContaining(words)],
    ]);
    driver.set(Common.DeviceStatus, 1, 0);
    expect(isStopped()).toBe(false);
  });
});

it('virtio-rng gives the same bytes for the same seed', () => {
  const [first, again, other] = [1, 1, 2].map((seed) => {
    const { start, wait, bytesAt } = rngOnBench({ seed });
    start().offer(0, writable(DATA, 4096));
    wait();
    return bytesAt(DATA, 4096);
  });
  expect([first.equals(again), first.equals(other), new Set(first).size]).toEqual([true, false, 256]);
});

describe('virtio-blk', () => {
  it('writes, zeroes and reads back, wherever the descriptors end', () => {
    const { ask, memory, bytesAt, store, load, driver } = blkOnBench();
    const data = new Random(3).bytes(1536);
    memory.write(DATA, data);
    store(TABLE, 4, 6, 0, 1, 0);
    const results = [
      ask(Request.OUT, 5, readable(DATA, 100), readable(DATA + 100, 1436)),
      ask(Request.WRITE_ZEROES, 0, readable(TABLE, 16)),
      ask(Request.FLUSH, 0),
      ask(Request.IN, 5, writable(DATA + 0x1000, 1535), writable(DATA + 0x1000 + 1535, 1)),
      ask(Request.GET_ID, 0, writable(DATA, 20)),
    ];
    expect([results, driver.used(0)]).toEqual([
      [0, 0, 0, 0, 0],
      [1, 1, 1, 1537, 21],
    ]);
    expect(bytesAt(DATA + 0x1000, 1536)).toEqual(data.fill(0, 512, 1024));
    expect([bytesAt(DATA, 5).toString(), load(driver.base + Region.Device, 4)]).toEqual(['name\0', MIB / 512]);
  });

  it.for([
    ['goes past', Request.IN, 2047, writable(DATA, 1024)],
    ['not a whole number of blocks', Request.IN, 0, writable(DATA, 100)],
    ['read-only', Request.OUT, 0, readable(DATA, 512)],
  ] as const)('fails a request that is %s', ([words, type, sector, data]) => {
    const { ask, notices, disk } = blkOnBench(true);
    expect([ask(type, sector, data), ask(99, 0), notices]).toEqual([
      Result.IOERR,
      Result.UNSUPP,
      [expect.stringContaining(words)],
    ]);
    expect(disk.read(4, 1)[0]).toBe(4);
  });
});

describe('virtio-net', () => {
  const frameTo = (mac: string, length = 60) => Buffer.concat([Buffer.from(mac, 'hex'), Buffer.alloc(length - 6, 7)]);
  const OWN = '525400123456';

  it('sends what follows the header', () => {
    const { start, memory, wait, sent } = netOnBench();
    memory.write(DATA, frameTo(OWN, 100));
    start().offer(1, readable(HEADER, 12), readable(DATA, 100));
    wait();
    expect(sent).toEqual([frameTo(OWN, 100)]);
  });

  it('merges buffers for a frame, which waits until there are enough', () => {
    const { start, device, wait, bytesAt, load } = netOnBench();
    const driver = start(NetFeature.MRG_RXBUF);
    driver.offer(0, writable(DATA, 64));
    device.receive(frameTo(OWN, 100));
    expect(driver.used(0)).toEqual([]);
    driver.offer(0, writable(DATA + 64, 64));
    wait();
    expect([driver.used(0), load(DATA + 10, 2), bytesAt(DATA + 12, 100)]).toEqual([[64, 48], 2, frameTo(OWN, 100)]);
  });

  it('names a buffer that is too small', () => {
    const { start, device, notices } = netOnBench();
    start().offer(0, writable(DATA, 64));
    device.receive(frameTo(OWN));
    expect(notices).toEqual([expect.stringContaining('it has 72 bytes, and the receive buffer 64')]);
  });

  it('filters as the control queue says', () => {
    const { start, device, memory, wait, load } = netOnBench();
    const driver = start(NetFeature.CTRL_VQ | NetFeature.CTRL_RX);
    const command = (...bytes: number[]) => {
      memory.write(HEADER, Uint8Array.from(bytes));
      driver.offer(2, readable(HEADER, bytes.length), writable(STATUS, 1));
      wait();
      return load(STATUS, 1);
    };
    const table = [0, 0, 0, 0, 1, 0, 0, 0, 1, 0, 0x5e, 0, 0, 1];
    expect([command(Class.RX, 0, 0), command(Class.MAC, 0, ...table), command(Class.MAC, 0, 9, 0, 0, 0)]).toEqual([
      0, 0, 1,
    ]);
    for (let count = 0; count < 5; count++) driver.offer(0, writable(DATA, 2048));
    [OWN, '525400123457', 'ffffffffffff', '01005e000001', '01005e000002'].forEach((mac, at) =>
      device.receive(frameTo(mac, 60 + at)),
    );
    expect(driver.used(0)).toEqual([72, 74, 75]);
  });
});

it.for([
  ['virtio-rng', rngOnBench, 1],
  ['virtio-blk', blkOnBench, 1],
  ['virtio-net', netOnBench, 3],
] as const)('%s survives a random driver', ([, build, queues]) => {
  const random = new Random(4);
  const word = () => random.below(random.pick([2, 16, 0x1000, 2 ** 32]));
  const { device, start, store, load, ports, config, memory, wait } = build();
  let served = 0;
  for (let round = 0; round < 130; round++) {
    memory.write(QUEUES, new Uint8Array(queues * AREA.end));
    start().set(Common.DeviceStatus, 1, 0);
    const driver = start(random.below(2 ** 32));
    const legacy = config(PciRegister.FirstBar) - 1;
    for (let step = 0; step < 10; step++) {
      const size = 1 << random.below(3);
      store(HEADER, 4, random.below(16), word(), word(), 0, word(), 0, word(), word());
      const middle = random.pick([readable, writable])(HEADER + 16, random.pick([16, 512, word() % 0x1000]));
      driver.offer(random.below(queues), readable(HEADER, 16), middle, writable(STATUS, 1));
      [
        () => store(QUEUES + (random.below(queues * AREA.end) & -size), size, word()),
        () => driver.set((random.below(4) << 12) + (random.below(0x40) & -size), size, word()),
        () => load(driver.base + (random.below(4) << 12) + (random.below(0x40) & -size), size),
        () => ports.write(legacy + random.below(0x20), size, word()),
        () => ports.read(legacy + random.below(0x20), size),
        () => config(0x88 + 4 * random.below(4), word()),
      ][random.below(6)]();
      if (device instanceof VirtioNet) device.receive(random.bytes(60));
      wait();
    }
    served += driver.used(0).length;
  }
  expect(served).toBeGreaterThan(100);
});
