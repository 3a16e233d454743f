import { describe, expect, it } from 'vitest';
import { numberedDrive } from '../../../test/support/bench-pc';
import { controllerOnBench } from '../../../test/support/drive-bench';
import { Random } from '../../../test/support/random';
import { MICROSECOND } from '../../core/clock';
import { baysOn } from '../storage/bays';
import { ahci } from './controller';
import { PortInterrupt, PortRegister } from './registers';

const [LIST, RECEIVED, TABLES, BUFFER] = [0x1000, 0x1400, 0x2000, 0x1_0000];
const [READ, WRITE, PACKET, STARTED] = [0x25, 0x35, 0xa0, 0x11];
const [disk, cd] = [numberedDrive('disk', 1 << 20), numberedDrive('cdrom', 1 << 20)];

interface Order {
  code?: number;
  lba?: number;
  count?: number;
  features?: number;
  flags?: number;
  slot?: number;
  packet?: number[];
  regions?: [address: number, length: number][];
}

function ahciOnBench(drive = disk) {
  const bench = controllerOnBench(ahci, baysOn('ahci', 6), drive);
  const { config, load, store, memory } = bench;
  const base = config.read(0x24, 4);
  const get = (register: PortRegister) => load(base + 0x100 + register);
  const set = (register: PortRegister, ...values: number[]) => store(base + 0x100 + register, ...values);
  store(base + 4, 2);
  set(PortRegister.CLB, LIST, 0, RECEIVED, 0, 0, -1, STARTED);
  const issue = ({ code = READ, lba = 0, count = 1, features = 0, slot = 0, packet = [], ...order }: Order = {}) => {
    const { flags = 5, regions = [[BUFFER, 512]] } = order;
    const table = TABLES + 0x100 * slot;
    store(LIST + 32 * slot, flags | (regions.length << 16), 0, table, 0);
    store(table, 0x8027 | (code << 16) | (features << 24), lba | (1 << 30), 0, count);
    memory.write(table + 0x40, Uint8Array.from(packet));
    store(table + 0x80, ...regions.flatMap(([address, length]) => [address, 0, 0, length - 1]));
    set(PortRegister.CI, 1 << slot);
  };
  return { ...bench, base, get, set, issue };
}

it("has the ICH9's identity, and shows which port has what", () => {
  const { config, load, base, get } = ahciOnBench();
  expect([config.read(0, 4), config.read(8, 4), load(base), load(base + 12)]).toEqual([
    0x2922_8086, 0x0106_0102, 0xc014_1f05, 0x3f,
  ]);
  expect([get(PortRegister.SIG), get(PortRegister.SSTS), load(base + 0x180 + PortRegister.SSTS)]).toEqual([
    0x101, 0x113, 0,
  ]);
  expect(ahciOnBench(cd).get(PortRegister.SIG)).toBe(0xeb14_0101);
});

it('scatters and gathers after a while, and interrupts until it is acknowledged', () => {
  const { issue, get, set, load, wait, irq, disks, memory, notices } = ahciOnBench();
  issue({
    lba: 8,
    count: 2,
    regions: [
      [BUFFER, 24],
      [BUFFER + 0x1000, 1000],
    ],
  });
  wait(10 * MICROSECOND);
  expect([get(PortRegister.CI), irq.level]).toEqual([1, false]);
  wait();
  expect([load(BUFFER), load(BUFFER + 0x1000), load(LIST + 4)]).toEqual([4096, 4096 + 24, 1024]);
  expect([get(PortRegister.CI), get(PortRegister.TFD), load(RECEIVED + 0x40), irq.level]).toEqual([
    0,
    0x50,
    0x50_4034,
    true,
  ]);
  set(PortRegister.IS, PortInterrupt.DHRS);
  expect(irq.level).toBe(false);
  issue({ code: WRITE, flags: 0x45, regions: [[BUFFER + 0x1000, 512]] });
  wait();
  expect([disks[0].read(0, 512), notices]).toEqual([memory.read(BUFFER + 0x1000, 512), []]);
});

it('identifies by PIO, with a message in the place of INTA', () => {
  const { issue, get, load, wait, irq, config, messages } = ahciOnBench();
  config.write(0x84, 4, 0xfee0_0000);
  config.write(0x8c, 2, 0x41);
  config.write(0x82, 2, 1);
  issue({ code: 0xec });
  wait();
  expect([load(BUFFER + 200), get(PortRegister.IS) & PortInterrupt.PSS, irq.level]).toEqual([
    2048,
    PortInterrupt.PSS,
    false,
  ]);
  expect(messages).toEqual([{ address: 0xfee0_0000, data: 0x41 }]);
});

it('runs queued commands', () => {
  const { issue, get, set, load, wait } = ahciOnBench();
  set(PortRegister.SACT, 2 ** 31 + 4);
  for (const slot of [31, 2])
    issue({ code: 0x60, slot, count: slot << 3, features: 1, lba: slot, regions: [[BUFFER + 512 * slot, 512]] });
  wait();
  expect([get(PortRegister.SACT), get(PortRegister.IS), load(RECEIVED + 0x5c)]).toEqual([0, PortInterrupt.SDBS, 4]);
  expect([load(BUFFER + 1024), load(BUFFER + 31 * 512)]).toEqual([1024, 31 * 512]);
});

it('reads a CD by packets, and says that an empty drive is not ready', () => {
  const read = (drive: typeof cd) => {
    const { issue, get, load, wait } = ahciOnBench(drive);
    issue({
      code: PACKET,
      flags: 0x25,
      features: 1,
      packet: [0x28, 0, 0, 0, 0, 16, 0, 0, 1],
      regions: [[BUFFER, 2048]],
    });
    wait();
    return [get(PortRegister.TFD), load(BUFFER)];
  };
  expect([read(cd), read(numberedDrive('cdrom', 0))]).toEqual([
    [0x50, 16 * 2048],
    [0x2051, 0],
  ]);
});

it('halts at a write to a disk that is read-only, until the port is restarted', () => {
  const { issue, get, set, wait, disks } = ahciOnBench({ ...disk, isReadOnly: true });
  issue({ code: WRITE, flags: 0x45, lba: 1 });
  wait();
  expect([get(PortRegister.CI), get(PortRegister.TFD), disks[0].read(512, 2)[1]]).toEqual([1, 0x451, 2]);
  expect(get(PortRegister.IS) & PortInterrupt.TFES).not.toBe(0);
  set(PortRegister.CMD, 0x10);
  set(PortRegister.CMD, STARTED);
  issue();
  wait();
  expect([get(PortRegister.CI), get(PortRegister.TFD)]).toEqual([0, 0x50]);
});

describe("names a driver's mistake", () => {
  const mistakes: Record<string, (bench: ReturnType<typeof ahciOnBench>) => unknown> = {
    'bus mastering is off': ({ config }) => config.write(4, 2, 3),
    'a command header at 0x80000000 lies outside RAM': ({ set }) => set(PortRegister.CLB, 2 ** 31),
    'while it is stopped': ({ set }) => set(PortRegister.CMD, 0),
    'the PRDT ends after 512 bytes': () => ({ count: 2 }),
    'DBC holds the number of bytes minus one': () => ({ regions: [[BUFFER, 513]] }),
    'the wrong direction': () => ({ code: WRITE }),
    'sectors that the disk lacks': () => ({ lba: 2048 }),
  };
  it.for(Object.keys(mistakes))('%s', (words) => {
    const bench = ahciOnBench();
    bench.issue(mistakes[words](bench) ?? undefined);
    bench.wait();
    expect([...new Set(bench.notices)]).toEqual([expect.stringContaining(words)]);
  });
});

it.for([disk, cd])('comes to rest under a random driver, with a $kind', (drive) => {
  const { issue, set, load, store, base, wait, slot } = ahciOnBench(drive);
  const random = new Random(17);
  const any = () => random.below(random.pick([4, 0x100, 0x1_0000, 2 ** 32]));
  for (let step = 0; step < 1500; step++) {
    if (step % 4 === 0) {
      set(PortRegister.CLB, LIST, 0, RECEIVED, 0, -1, -1, 0);
      set(PortRegister.CMD, STARTED);
    }
    const code = random.pick([READ, WRITE, PACKET, PACKET, 0x60, 0x61, 0x20, 0xc5, random.below(256)]);
    const packet = [
      random.pick([0x28, 0xa8, 0x12, 0x5a, random.below(256)]),
      ...Array.from({ length: 11 }, () => any() & 0x83),
    ];
    issue({
      code,
      packet,
      lba: any(),
      count: any(),
      features: any(),
      flags: any(),
      slot: random.below(32),
      regions: [
        [any(), any()],
        [BUFFER, any()],
      ],
    });
    store(random.pick([base, base + 0x100, LIST, TABLES]) + 4 * random.below(40), any());
    load(base + 4 * random.below(0x400));
    wait(random.below(300 * MICROSECOND));
  }
  wait(1e9);
  expect(slot.clock.pending).toEqual([]);
});
