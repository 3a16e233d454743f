import type { Exercise } from '../exercise';
import { baysOn } from '../storage/bays';
import { Feature } from '../virtio/registers';
import { SampleDriver } from '../virtio/exercises';
import { Request } from './virtio-blk';

const [QUEUES, HEADER, STATUS, DATA] = [0x3_7000, 0x3_7400, 0x3_7410, 0x3_7800];

export const exercise: Exercise = {
  covers: 'virtioBlk',
  settings: { bays: baysOn('virtio', 1) },
  *run(bench) {
    const driver = new SampleDriver(bench, QUEUES, Feature.RING_EVENT_IDX);
    bench.store(DATA, 4, 0x1234_5678);
    // The pause comes while each request waits for its time.
    for (const [type, sector] of [
      [Request.OUT, 2],
      [Request.IN, 1],
    ] as const) {
      const data = { address: DATA, length: 1024, isWritable: type === Request.IN };
      bench.store(HEADER, 4, type, 0, sector, 0);
      driver.offer(0, { address: HEADER, length: 16 }, data, { address: STATUS, length: 1, isWritable: true });
      yield;
      bench.see([driver.used(0), driver.takeIsr(), bench.load(DATA + 512, 4)]);
    }
  },
};
