/** Linux unpacks one volume as its initramfs, mounts the others and writes to them. Outside tools judge what it left. */
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, it } from 'vitest';
import { osdev } from '../support/command';
import { busybox, debianLinux, modulesOf } from '../support/linux';
import { scratch } from '../support/scratch';
import { needs } from '../support/tools';
import { noise, runTool } from '../support/trees';

const big = noise(9 << 20, 'big');

it.for(['embedded', 'qemu'])('Linux on %s mounts volumes, and its writes can be read', (emulator, context) => {
  const linux = debianLinux();
  needs(context, linux, busybox, 'e2fsck', 'fsck.fat', ...(emulator === 'qemu' ? ['qemu-system-x86_64'] : []));
  const modules = modulesOf(linux, 'virtio_pci', 'virtio_blk', 'vfat', 'nls_cp437', 'nls_ascii');
  const init = [
    '#!/bin/sh',
    ...modules.map((file) => `busybox insmod /${basename(file)}`),
    'busybox mount -t devtmpfs dev /dev',
    'busybox mount -t ext2 /dev/vda /a && busybox mount -t vfat /dev/vdb /b',
    'busybox md5sum /a/link "/b/A long name"',
    'busybox stat -c "%n %A" /a/tmp /a/files/big',
    'busybox mkdir /a/new && echo one > /a/new/note && busybox cp /a/link /a/copy && echo two > /b/note.txt',
    'busybox umount /a /b && echo unmounted',
  ];
  const cwd = scratch({
    big,
    init: `${init.join('\n')}\nbusybox sleep 100\n`,
    'initrd/osdev.toml': `[volume]
      format = "cpio"
      folders = ["a", "b", "dev"]
      links = { "bin/sh" = "busybox" }
      [volume.files]
      init = "../init"
      "bin/" = "${busybox}"
      ${modules.map((file) => `"${basename(file)}" = "${file}"`).join('\n')}`,
    'a/osdev.toml': `[volume]
      format = "ext2"
      size = "24 MiB"
      folders = ["tmp"]
      files = { "files/big" = "../big" }
      links = { link = "files/big" }
      modes = { tmp = "1777", "files/*" = "4750" }`,
    'b/osdev.toml': '[volume]\nformat = "fat"\nsize = "10 MiB"\nfiles = { "A long name" = "../big" }',
    'linux/osdev.toml': `
      kernel = { kind = "prebuilt", executable = "${linux}" }
      boot = { initrd = "../initrd/build/initrd.cpio", cmdline = "console=ttyS0 quiet" }
      runner.disks = [{ file = "../a/build/a.img", bus = "virtio" }, { file = "../b/build/b.img", bus = "virtio" }]
      test.cases = [{ name = "mounts", steps = [{ wait = "unmounted" }], save-disks = true, timeout = 140 }]`,
  });
  for (const name of ['initrd', 'a', 'b']) expect(osdev(['build'], { cwd: join(cwd, name) }).status).toBe(0);
  const before = readFileSync(join(cwd, 'a/build/a.img'));
  const { status, stdout } = osdev(['test', '--emulator', emulator], { cwd: join(cwd, 'linux') });
  expect(status, stdout).toBe(0);

  const saved = (name: string) => join(cwd, 'linux/build/test/mounts', name);
  const sum = createHash('md5').update(big).digest('hex');
  expect(readFileSync(saved('serial.log'), 'utf8').replaceAll('\r', '')).toContain(
    `${sum}  /a/link\n${sum}  /b/A long name\n/a/tmp drwxrwxrwt\n/a/files/big -rwsr-x---\n`,
  );
  expect(readFileSync(join(cwd, 'a/build/a.img')).equals(before)).toBe(true);
  runTool('e2fsck', '-fn', saved('a.img'));
  runTool('fsck.fat', '-n', saved('b.img'));
  const read = (disk: string, path: string) => osdev(['read', saved(disk), path]).stdout;
  expect([read('a.img', 'new/note'), read('b.img', 'note.txt')]).toEqual(['one\n', 'two\n']);
  expect(read('a.img', '/')).toMatch(/ - {2}link -> files\/big\n[^]* 9437184 {2}copy\n/);
});

it.for(['gpt', 'mbr'])('puts volumes after the boot volume of a %s disk, which is saved too', (table, context) => {
  needs(context, 'gcc', 'sgdisk', 'e2fsck');
  const cwd = scratch({
    'root/note': 'text',
    'src/main.c': 'void kmain(void) { __asm__ volatile("outb %0, $0xf4" : : "a"((char)0x10)); for (;;); }',
    'osdev.toml': `
      name = "os"
      bootloader.kind = "limine"
      image = { format = "fat", partition-table = "${table}", partitions = ["data.img", "other.img"] }
      test = { cases = [{ name = "boots" }], matrix.firmware = ["uefi", "bios"] }`,
  });
  osdev(['build', 'root', '--format', 'ext2', '--output', 'data.img'], { cwd });
  osdev(['build', 'root', '--format', 'fat', '--output', 'other.img'], { cwd });
  const { status, stdout } = osdev(['test', '--save-disks'], { cwd });
  expect(status, stdout).toBe(0);

  const disk = join(cwd, 'build/test/boots/bios/boot.img');
  const rows = [...runTool('sgdisk', '-p', disk).matchAll(/^ +(\d) +(\d+) +(\d+) .* ([0-9A-F]{4}) /gm)];
  expect(rows.map((row) => row[4])).toEqual(['EF00', '8300', '0700', ...(table === 'gpt' ? ['EF02'] : [])]);
  const [first, last] = rows[1].slice(2).map(Number);
  const partition = readFileSync(disk).subarray(first * 512, (last + 1) * 512);
  expect([first % 2048, partition.equals(readFileSync(join(cwd, 'data.img')))]).toEqual([0, true]);
  expect(osdev(['read', disk, 'note', '--partition', '2']).stdout).toBe('text');
  expect(osdev(['read', disk, 'note', '--partition', '1'])).toMatchObject({ status: 2, stdout: '' });

  writeFileSync(join(cwd, 'data.img'), '');
  expect(osdev(['build'], { cwd }).stderr).toContain('data.img cannot be a partition: it is empty');
  expect(osdev(['build', '--format', 'iso'], { cwd }).stderr).toContain('Set image.format = "fat"');
});
