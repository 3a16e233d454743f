import { expect, it } from 'vitest';
import { readDiskFlags } from './disks';

it('reads --disk as it is typed, and as Nx has split it', () => {
  const typed = ['a.img,bus=nvme,index=1', 'b.img', 'c.img,read-only'];
  const tables = [{ file: 'a.img', bus: 'nvme', index: 1 }, { file: 'b.img' }, { file: 'c.img', 'read-only': true }];
  expect([readDiskFlags(typed), readDiskFlags(typed.join().split(','))]).toEqual([tables, tables]);
  expect(readDiskFlags(['a,b.img,bus=usb'])).toEqual([{ file: 'a,b.img', bus: 'usb' }]);
  expect(() => readDiskFlags(['a.img,if=ide'])).toThrow('--disk has no option if');
});
