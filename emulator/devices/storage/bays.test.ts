import { expect, it } from 'vitest';
import { boardNamed } from '../../boards/boards';
import { baysOf, placeCards } from '../../boards/description';
import { withDiskControllers } from '../../boards/disk-controllers';
import { type BayRequest, fillBays } from './bays';

function places(name: 'pc' | 'q35', ...wishes: Partial<BayRequest>[]): string[] {
  const [board, disks] = [boardNamed(name), wishes.map((wish): BayRequest => ({ kind: 'disk', ...wish }))];
  const bays = fillBays(baysOf(placeCards(board, withDiskControllers(board, [], disks))), disks);
  return bays.map(({ bus, controller, channel, unit }) => `${bus} ${controller.device} ${channel}.${unit}`);
}

it('serves an index first, then the CD, and the rest in order', () => {
  expect(places('pc', {}, { kind: 'cdrom' }, { index: 0 }, {})).toEqual([
    'ide 1 0.1',
    'ide 1 1.0',
    'ide 1 0.0',
    'ide 1 1.1',
  ]);
});

it('adds the controllers that the board lacks', () => {
  expect(places('q35', { kind: 'cdrom' }, { index: 7 }, { bus: 'nvme' }, { bus: 'nvme' }, { kind: 'floppy' })).toEqual([
    ...['ahci 31 2.0', 'ahci 2 1.0', 'nvme 3 0.0', 'nvme 4 0.0', 'floppy 31 0.0'],
  ]);
});

it('refuses what has no place', () => {
  expect(() => places('pc', { index: 1 }, { index: 1 })).toThrow('Two disks ask for index 1 on the ide bus');
  expect(() => places('pc', { index: 4 })).toThrow('room for 4');
  expect(() => places('pc', { bus: 'nvme', index: 1 })).toThrow('cannot follow a gap');
});
