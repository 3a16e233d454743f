import { copyFileSync, renameSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, it } from 'vitest';
import { osdev } from '../support/command';
import { busybox, debianLinux, initramfs, modulesOf } from '../support/linux';
import { copyOfExample } from '../support/projects';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

const disks = { ide: 'sda', ahci: 'sdb', usb: 'sdc', nvme: 'nvme0n1', virtio: 'vda' };
const drivers = ['ata_piix', 'ahci', 'xhci-pci', 'usb-storage', 'sd_mod', 'nvme', 'virtio_pci', 'virtio_blk'];

// Linux is the judge of what a flush is on each bus, and of how each reports an error.
it(
  'a power cut loses just the writes that Linux has not flushed, and Linux hears of errors',
  { timeout: 600_000 },
  (context) => {
    needs(context, debianLinux('amd64'), busybox);
    const modules = modulesOf(debianLinux('amd64'), ...drivers);
    const each = (command: string) => `for disk in ${Object.values(disks).join(' ')}; do ${command}; done`;
    const put = (text: string, sector: number, flags: string) =>
      each(`echo -n ${text} | dd of=/dev/$disk bs=512 seek=${sector} oflag=direct conv=sync,${flags} 2>/dev/null`);
    const commands = [
      '/busybox mkdir -p /bin /dev; /busybox --install -s /bin; mount -t devtmpfs dev /dev',
      ...modules.map((path) => `insmod /${basename(path)}; sleep 0.2`),
      each('until [ -e /dev/$disk ]; do sleep 0.2; done'),
      'if [ -z "$(head -c 4 /dev/sda)" ]; then',
      put('kept', 0, 'fsync'),
      put('lost', 1, 'notrunc'),
      'echo written; sleep 100; fi',
      each('echo "$disk has $(head -c 1024 /dev/$disk | tr -d "\\0")."'),
      each('echo "ready for $disk"; read line; dd if=/dev/$disk of=/dev/null iflag=direct count=1; echo "tried $disk"'),
    ];
    const errors = { sda: 'ata1.00: error: { UNC }', sdb: 'I/O error, dev sdb', sdc: 'Unrecovered read error' };
    const words: Record<string, string> = {
      ...errors,
      nvme0n1: 'critical medium error, dev nvme0n1',
      vda: 'I/O error, dev vda',
    };
    const steps = [
      ...[{ wait: 'written' }, { fault: 'power-cut' }],
      ...Object.values(disks).map((disk) => ({ wait: `${disk} has kept.` })),
      ...Object.values(disks).flatMap((disk) => [
        ...[{ wait: `ready for ${disk}` }, { fault: 'disk-errors' }, { send: '\n' }],
        ...[{ wait: words[disk] }, { wait: `tried ${disk}` }],
      ]),
    ];
    const inline = (table: object) =>
      `{ ${Object.entries(table).map(([key, value]) => `${key} = ${JSON.stringify(value)}`)} }`;
    const cwd = scratch({
      ...Object.fromEntries(Object.keys(disks).map((bus) => [`${bus}.img`, new Uint8Array(1 << 20)])),
      'osdev.toml': `[kernel]\nkind = "prebuilt"\nexecutable = "${debianLinux('amd64')}"
      [boot]\ncmdline = "console=ttyS0"\ninitrd = "initrd"
      [runner]\ntimeout = 120\ndisks = [${Object.keys(disks).map((bus) => inline({ file: `${bus}.img`, bus }))}]
      [[test.cases]]\nname = "faults"\nsteps = [${steps.map(inline)}]`,
    });
    copyFileSync(initramfs(scratch(), commands.join('\n'), modules), join(cwd, 'initrd'));
    const { status, stdout, stderr } = osdev(['test'], { cwd, timeout: 500_000 });
    expect(status, stdout + stderr).toBe(0);
  },
);

it('loses, doubles and delays frames', (context) => {
  needsLinuxGcc(context);
  const cwd = copyOfExample('rtl8169');
  renameSync(copyOfExample('kernel'), join(cwd, '..', 'kernel'));
  const answered = ['--until', 'answered our ping'];
  for (const fault of ['doubled-frames', 'late-frames'])
    expect(osdev(['run', '--seeds', '10', '--faults', fault, ...answered], { cwd }).status).toBe(0);
  // The example asks only once.
  const { status, stderr } = osdev(['run', '--seeds', '30', '--faults', 'lost-frames', ...answered], { cwd });
  expect([status, stderr]).toEqual([
    1,
    expect.stringMatching(/Under seed \d+, frame \d, of \d+ bytes \w+ the guest, was lost\./),
  ]);
});
