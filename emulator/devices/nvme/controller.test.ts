import { describe, expect, it } from 'vitest';
import { latin1Text } from '../../../formats/bytes';
import { numberedDrive } from '../../../test/support/bench-pc';
import { controllerOnBench } from '../../../test/support/drive-bench';
import { Random } from '../../../test/support/random';
import { MICROSECOND } from '../../core/clock';
import { baysOn } from '../storage/bays';
import { nvme } from './controller';
import { Register, Status } from './registers';

const [QUEUES, LIST, BUFFER, ENTRIES] = [0x1000, 0x8000, 0x1_0000, 4];
const [WRITE, READ, IDENTIFY, ENABLED] = [1, 2, 6, 0x46_0001];
const disk = numberedDrive('disk', 1 << 20);

/** With an admin queue and one for I/O, whose second namespace is read-only. */
function nvmeOnBench() {
  const bench = controllerOnBench(
    nvme,
    baysOn('nvme', 1, 2),
    { ...disk, serial: 'first' },
    { ...disk, isReadOnly: true },
  );
  const { config, load, store, wait } = bench;
  const base = config.read(0x10, 4) - 4;
  const counts = [0, 0];
  const submit = (queue: number, opcode: number, nsid: number, [prp1 = 0, prp2 = 0]: number[], ...dwords: number[]) => {
    const entry = QUEUES + 0x2000 * queue + 64 * (counts[queue]++ % ENTRIES);
    store(entry, opcode | (counts[queue] << 16), nsid, 0, 0, 0, 0, prp1, 0, prp2, 0, ...dwords);
    store(base + Register.Doorbells + 8 * queue, counts[queue] % ENTRIES);
  };
  const lastCompletion = (queue: number) =>
    load(QUEUES + 0x2000 * queue + 0x100c + 16 * ((counts[queue] - 1) % ENTRIES));
  const run = (...command: Parameters<typeof submit>): Status => {
    const [queue] = command;
    submit(...command);
    wait();
    store(base + Register.Doorbells + 8 * queue + 4, counts[queue] % ENTRIES);
    return (lastCompletion(queue) >>> 17) & 0x7ff;
  };
  const start = () => {
    counts.fill(0);
    store(base + Register.CC, 0);
    store(base + Register.AQA, 0x1_0001 * (ENTRIES - 1), QUEUES, 0, QUEUES + 0x1000, 0);
    store(base + Register.CC, ENABLED);
    wait();
    run(0, 5, 0, [QUEUES + 0x3000], 0x3_0001, 3);
    run(0, 1, 0, [QUEUES + 0x2000], 0x3_0001, 0x1_0001);
  };
  start();
  return { ...bench, base, submit, lastCompletion, run, start };
}

it('identifies itself and its namespaces', () => {
  const { run, load, memory, config } = nvmeOnBench();
  expect([config.read(0, 4), run(0, IDENTIFY, 0, [BUFFER], 1)]).toEqual([0x0010_1b36, Status.Success]);
  expect([latin1Text(memory.read(BUFFER + 4, 6)), load(BUFFER + 512), load(BUFFER + 516)]).toEqual([
    'first ',
    0x4466,
    2,
  ]);
  run(0, IDENTIFY, 2, [BUFFER], 0);
  expect([load(BUFFER), load(BUFFER + 96) >>> 24, load(BUFFER + 128)]).toEqual([2048, 1, 9 << 16]);
  run(0, IDENTIFY, 0, [BUFFER], 2);
  expect([0, 4, 8].map((at) => load(BUFFER + at))).toEqual([1, 2, 0]);
});

it('follows a PRP list from page to page, both ways', () => {
  const { run, load, store, disks, notices } = nvmeOnBench();
  const pages = [5, 3, 9].map((page) => BUFFER + 0x1000 * page);
  store(LIST - 16, pages[0], 0, LIST + 0x1000, 0);
  store(LIST + 0x1000, pages[1], 0, pages[2], 0);
  expect(run(1, READ, 1, [BUFFER + 0xe00, LIST - 16], 8, 0, 23)).toBe(Status.Success);
  expect([BUFFER + 0xe00, ...pages].map(load)).toEqual([0x1000, 0x1200, 0x2200, 0x3200]);
  run(1, WRITE, 1, [BUFFER + 0xe00, LIST - 16], 100, 0, 23);
  expect([disks[0].read(100 * 512, 24 * 512), notices]).toEqual([disks[0].read(8 * 512, 24 * 512), []]);
  expect(run(1, WRITE, 2, [BUFFER], 0, 0, 0)).toBe(Status.WriteProtected);
});

it('completes after a while, turns the phase, and holds INTA until the head moves or it is masked', () => {
  const { submit, run, lastCompletion, store, base, wait, irq } = nvmeOnBench();
  for (let count = 0; count < ENTRIES; count++) run(1, READ, 1, [BUFFER], 0, 0, 0);
  submit(1, READ, 1, [BUFFER], 0, 0, 0);
  wait(5 * MICROSECOND);
  expect([lastCompletion(1), irq.level]).toEqual([0x1_0001, false]);
  wait();
  expect([lastCompletion(1), irq.level]).toEqual([5, true]);
  const levels = [Register.INTMS, Register.INTMC, Register.Doorbells + 12].map(
    (at) => (store(base + at, 1), irq.level),
  );
  expect(levels).toEqual([false, true, false]);
});

it("sends a queue's MSI-X vector", () => {
  const { run, store, base, config, messages } = nvmeOnBench();
  config.write(0x42, 2, 0x8000);
  store(base + 0x2000 + 16 * 7, 0xfee0_0000, 0, 0x47, 0);
  expect([run(0, 0, 0, [], 1), run(0, 4, 0, [], 1)]).toEqual([Status.Success, Status.Success]);
  run(0, 5, 0, [QUEUES + 0x3000], 0x3_0001, 0x7_0003);
  run(0, 1, 0, [QUEUES + 0x2000], 0x3_0001, 0x1_0001);
  run(1, 0, 1, []);
  expect(messages).toEqual([{ address: 0xfee0_0000, data: 0x47 }]);
});

describe("names a driver's mistake", () => {
  const mistakes: Record<string, (bench: ReturnType<typeof nvmeOnBench>) => unknown> = {
    'submission queue 2 rang, which does not exist': ({ store, base }) => store(base + Register.Doorbells + 16, 1),
    'Wrap to 0 after 3': ({ store, base }) => store(base + Register.Doorbells, ENTRIES),
    'bus mastering is off': ({ config, submit }) => (config.write(4, 2, 2), submit(1, 0, 1, [])),
    'lies outside RAM': ({ run }) => run(1, READ, 1, [2 ** 31], 0, 0, 0),
    'PRP2 is 0': ({ run }) => run(1, READ, 1, [BUFFER], 0, 0, 8),
    'there is no namespace 0': ({ run }) => run(1, READ, 0, [BUFFER], 0, 0, 0),
    "beyond the namespace's 2048 blocks": ({ run }) => run(1, READ, 1, [BUFFER], 2047, 0, 1),
    'Create that one first': ({ run }) => run(0, 1, 0, [BUFFER], 0x3_0002, 0x2_0001),
    'completion queue 1 is full'({ submit, wait }) {
      for (let count = 0; count < ENTRIES; count++) {
        submit(1, 0, 1, []);
        wait();
      }
    },
  };
  it.for(Object.keys(mistakes))('%s', (words) => {
    const bench = nvmeOnBench();
    mistakes[words](bench);
    expect([...new Set(bench.notices)]).toEqual([expect.stringContaining(words)]);
  });
});

it('comes to rest under a random driver', () => {
  const { submit, start, load, store, base, wait, slot } = nvmeOnBench();
  const random = new Random(17);
  const any = () => random.below(random.pick([3, 3, 0x100, 0x1_0000, 2 ** 32]));
  const page = () => random.pick([any(), 0x1000 * random.below(0x100), LIST - 8]);
  for (let step = 0; step < 3000; step++) {
    if (step % 5 === 0) start();
    store(LIST - 8, page(), 0, page(), 0, page(), 0);
    submit(
      random.below(2),
      random.below(13),
      random.pick([1, any()]),
      [page(), page()],
      any() | (any() << 16),
      any(),
      any(),
    );
    if (step % 2) store(base + random.pick([0, Register.Doorbells]) + 4 * random.below(16), any());
    load(base + 4 * random.below(0x1000));
    wait(random.below(100 * MICROSECOND));
  }
  wait(1e9);
  expect(slot.clock.pending).toEqual([]);
});
