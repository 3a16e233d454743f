import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { OsdevError } from '../../messages/osdev-error';
import { Random } from '../../test/support/random';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
import { type DiskFile, withDiskImage } from './disk-image';

const data = Buffer.concat([new Random(1).bytes(70_000), Buffer.alloc(200_000), Buffer.alloc(90_000, 'text')], 1 << 19);

function images() {
  const cwd = scratch({ 'base.raw': data });
  const qemu = (line: string, ...more: string[]) => {
    const [program, ...args] = line.split(' ');
    execFileSync(`qemu-${program}`, [...args, ...more], { cwd, stdio: 'pipe' });
  };
  const read = (name: string, file: Partial<DiskFile> = {}) =>
    withDiskImage({ path: join(cwd, name), ...file }, (image) =>
      Buffer.concat([image.read(0, 777), image.read(777, Math.min(image.size, 1 << 20) - 777)]),
    );
  return { qemu, read, at: (name: string) => join(cwd, name) };
}

beforeEach((context) => needs(context, 'qemu-img', 'qemu-io'));

it.for(['-o compat=0.10', '-o cluster_size=512', '-c', '-c -o cluster_size=4096'])(
  'reads what qemu-img makes with %s',
  (options) => {
    const { qemu, read } = images();
    qemu(`img convert -O qcow2 ${options} base.raw disk.img`);
    expect(read('disk.img').equals(data)).toBe(true);
  },
);

it('reads through a chain of backing files, with zero clusters, as qemu-img does', () => {
  const { qemu, read, at } = images();
  qemu('img create -f qcow2 -b base.raw -F raw middle.qcow2 768K');
  qemu('io middle.qcow2 -c', 'write -z 0 64K', '-c', 'write -P 7 300K 3K');
  qemu('img create -f qcow2 -b middle.qcow2 -F qcow2 top.qcow2');
  qemu('io top.qcow2 -c', 'write -P 9 600K 1K');
  qemu('img convert top.qcow2 flat.raw');
  expect(read('top.qcow2').equals(readFileSync(at('flat.raw')))).toBe(true);
  qemu('img rebase -u -b top.qcow2 -F qcow2 middle.qcow2');
  expect(() => read('top.qcow2')).toThrow('a chain of 16 backing files');
});

it('neither writes nor follows a header that a guest may have made', () => {
  const { qemu, read, at } = images();
  qemu('img create -f qcow2 -b base.raw -F raw top.qcow2');
  copyFileSync(at('top.qcow2'), at('data.img'));
  expect(() => read('top.qcow2', { keepsWrites: true })).toThrow(/cannot be kept. Convert it/);
  expect(() => read('data.img', { keepsWrites: true })).toThrow('say so with format=raw');
  expect(() => read('data.img')).toThrow('its name does not end in .qcow2');
  expect(read('data.img', { format: 'raw', keepsWrites: true }).toString('latin1', 0, 3)).toBe('QFI');
});

it('refuses what it cannot read, and explains any damage', () => {
  const { qemu, read, at } = images();
  qemu('img create -f qcow2 -o extended_l2=on split.qcow2 1M');
  expect(() => read('split.qcow2')).toThrow('has subclusters');
  qemu('img convert -O qcow2 -c -o cluster_size=4096 base.raw disk.qcow2');
  const whole = readFileSync(at('disk.qcow2'));
  const random = new Random(2);
  const failures = Array.from({ length: 120 }, (_, round) => {
    const bytes = Buffer.from(round % 8 ? whole : whole.subarray(0, 4 + random.below(whole.length)));
    bytes[random.pick([4, 0x3000, 0x4000, 0x5000]) + random.below(100)] = random.below(256);
    writeFileSync(at('disk.qcow2'), bytes);
    try {
      return void read('disk.qcow2');
    } catch (error) {
      return error;
    }
  }).filter((error) => error !== undefined);
  expect(failures.length).toBeGreaterThan(20);
  expect(failures.filter((error) => !(error instanceof OsdevError))).toEqual([]);
});
