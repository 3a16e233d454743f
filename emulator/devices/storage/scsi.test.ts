import { expect, it } from 'vitest';
import { hexBytes, hexText } from '../../../formats/bytes';
import { numberedDrive } from '../../../test/support/bench-pc';
import { Disk } from './disk';
import { ScsiDisk } from './scsi-disk';

function unitOnBench(isReadOnly: boolean) {
  const unit = new ScsiDisk(new Disk({ ...numberedDrive('disk', 1 << 20), isReadOnly }));
  const ask = (command: string) => {
    const phase = unit.execute(hexBytes(command));
    return phase && hexText(unit.read(phase, 0, phase.length));
  };
  return { unit, ask };
}

it('gives its size, and reads back with any length of command what was written', () => {
  const { unit, ask } = unitOnBench(false);
  expect([ask('25'), ask('9e1000000000000000000000000c')]).toEqual(['000007ff00000200', '00000000000007ff00000200']);
  unit.write(unit.execute(hexBytes('2a000000000500000100'))!, 0, new Uint8Array(512).fill(7));
  const reads = ['0800000501', '280000000005000001', '8800000000000000000500000001'].map(ask);
  expect(reads).toEqual(Array(3).fill('07'.repeat(512)));
});

it('shows that it is protected, and gives the sense of a refusal once', () => {
  const { ask } = unitOnBench(true);
  expect([ask('1a003f0004'), ask('2a000000000500000100')]).toEqual(['17008000', undefined]);
  expect([ask('030000000d'), ask('0300000003')]).toEqual(['700007000000000a0000000027', '700000']);
});
