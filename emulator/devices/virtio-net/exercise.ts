import { SAMPLE_MAC, toGateway } from '../ethernet/sample-frames';
import type { Exercise } from '../exercise';
import { SampleDriver } from '../virtio/exercises';
import { Class } from './filter';
import { NetFeature } from './virtio-net';

const [QUEUES, COMMAND, SENT, RECEIVED] = [0x3_8000, 0x3_8c00, 0x3_8d00, 0x3_9000];
const [RECEIVE, TRANSMIT, CONTROL] = [0, 1, 2];
const HEADER_SIZE = 12;

export const exercise: Exercise = {
  covers: 'virtioNet',
  settings: { identity: { mac: SAMPLE_MAC }, services: {} },
  *run(bench) {
    const driver = new SampleDriver(bench, QUEUES, NetFeature.MRG_RXBUF | NetFeature.CTRL_VQ | NetFeature.CTRL_RX);
    const frame = toGateway('x'.repeat(100));
    // No longer promiscuous, and an answer that finds only one of the two buffers that it needs.
    bench.store(COMMAND, 1, Class.RX, 0, 0);
    driver.offer(CONTROL, { address: COMMAND, length: 3 }, { address: COMMAND + 3, length: 1, isWritable: true });
    bench.store(SENT + HEADER_SIZE, 1, ...frame);
    driver.offer(TRANSMIT, { address: SENT, length: HEADER_SIZE + frame.length });
    driver.offer(RECEIVE, { address: RECEIVED, length: 100, isWritable: true });
    yield;
    yield;
    driver.offer(RECEIVE, { address: RECEIVED + 100, length: 100, isWritable: true });
    yield;
    bench.see([driver.used(RECEIVE), driver.takeIsr()]);
  },
};
