import type { Exercise } from '../exercise';
import { SampleDriver } from '../virtio/exercises';

const [QUEUES, BYTES] = [0x3_6000, 0x3_6400];

export const exercise: Exercise = {
  covers: 'virtioRng',
  settings: { seed: 1 },
  *run(bench) {
    const driver = new SampleDriver(bench, QUEUES);
    for (let round = 0; round < 3; round++) {
      driver.offer(0, { address: BYTES, length: 20, isWritable: true });
      yield;
      bench.see([driver.used(0), driver.takeIsr(), bench.load(BYTES, 4)]);
    }
  },
};
