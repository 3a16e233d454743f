/** Linux's drivers judge the devices. QEMU and `osdev qemu` get the same command line, and must give the same facts. */
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { expect, it } from 'vitest';
import { osdevScript } from '../support/command';
import { busybox, debianLinux, initramfs, modulesOf } from '../support/linux';
import { Random } from '../support/random';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

interface Disk {
  /** The rest of its `-drive`, and then any `-device`. Its id is `ID`. */
  options: string;
  /** Its controller's PCI slot and function. */
  at: string;
  kibibytes?: number;
  format?: 'qcow2';
}

interface Machine {
  options: string;
  disks: Disk[];
  /** QEMU's devices, with Linux's drivers. */
  cards: Record<string, string>;
  modules: string;
  /** Programs in this folder, which the guest runs. */
  programs: string[];
  facts: string[];
}

const machines: Record<string, Machine> = {
  pc: {
    options: '-M pc -m 512 -device virtio-rng-pci,disable-modern=on,addr=10 -device ahci,id=sata,addr=11',
    disks: [
      { options: 'index=0', at: '01.1' },
      { options: 'index=1,snapshot=on', at: '01.1', format: 'qcow2' },
      { options: 'index=2,media=cdrom', at: '01.1' },
      { options: 'if=floppy', at: 'floppy', kibibytes: 1440 },
      { options: 'if=none -device ide-hd,drive=ID,bus=sata.4', at: '11.0' },
      { options: 'if=none -device nvme,drive=ID,serial=1,addr=12', at: '12.0' },
      { options: 'if=none -device virtio-blk-pci,drive=ID,disable-modern=on,addr=13', at: '13.0' },
    ],
    cards: { e1000: 'e1000', rtl8139: '8139cp', 'virtio-net-pci,disable-modern=on': 'virtio_net' },
    modules: 'ata_piix floppy bochs',
    programs: [],
    facts: ['processors 1, with avx2 0', 'msi ahci[0000:00:11.0]', 'screen 1280x800, EDID 00ffffffffffff00'],
  },
  q35: {
    options: '-M q35 -m 8G -smp 2 -cpu max -device virtio-rng-pci,disable-legacy=on,addr=10',
    disks: [
      { options: 'index=0', at: '1f.2' },
      { options: 'index=2,media=cdrom', at: '1f.2' },
      { options: 'if=none -device nvme,drive=ID,serial=1,addr=12', at: '12.0' },
      { options: 'if=none -device virtio-blk-pci,drive=ID,disable-legacy=on,addr=13', at: '13.0' },
    ],
    cards: { e1000: 'e1000', rtl8139: '8139cp', 'virtio-net-pci,disable-legacy=on': 'virtio_net' },
    modules: '',
    programs: ['high-memory'],
    facts: [
      'processors 2, with avx2 2',
      'memory 8 GiB',
      '2048 MiB above 4 GiB, 0 wrong words',
      'msi ahci[0000:00:1f.2]',
      'msix virtio2-req.1',
    ],
  },
};

const COMMON_MODULES = 'virtio_pci virtio-rng virtio_blk nvme ahci sd_mod sr_mod';
const COMMON_FACTS = ['random virtio_rng.0 256 distinct rows', 'msix nvme0q1'];
const qemu = 'qemu-system-x86_64';
const kernel = debianLinux('amd64');

it.for(Object.keys(machines))(
  "Linux finds QEMU's devices on %s, and they work",
  { timeout: 900_000 },
  (name, context) => {
    needsLinuxGcc(context);
    needs(context, kernel, busybox, qemu, 'qemu-img');
    const machine = machines[name];
    const initrd = guestOf(machine);
    const theirs = factsUnder([qemu], machine, initrd);
    expect(factsUnder([process.execPath, osdevScript, 'qemu'], machine, initrd)).toEqual(theirs);
  },
);

function guestOf({ disks, cards, modules, programs }: Machine): string {
  const folder = scratch();
  for (const name of programs)
    execFileSync('gcc', ['-O2', '-static', join(__dirname, `${name}.c`), '-o', name], { cwd: folder });
  const files = modulesOf(kernel, ...`${COMMON_MODULES} ${modules}`.split(' '), ...Object.values(cards));
  const commands = [
    '/busybox mkdir /bin /sys; /busybox --install -s /bin; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev',
    ...files.map((file) => `insmod /${basename(file)}`),
    `DISKS=${disks.length}`,
    readFileSync(join(__dirname, 'linux-devices.sh'), 'utf8'),
    "dmesg -r | grep '^<[0-3]>' | sed 's/^[^]]*]/= error/'",
  ];
  return initramfs(folder, commands.join('\n'), [...files, ...programs.map((name) => join(folder, name))]);
}

/** Boots the machine with new disks, and checks what is known beforehand. */
function factsUnder([program, ...first]: string[], machine: Machine, initrd: string): string[] {
  const cwd = scratch();
  const disks = machine.disks.map((disk, index) => makeDisk(disk, index, cwd));
  const cards = Object.entries(machine.cards).map(([device, driver], index) => ({
    options: `-netdev user,id=n${index},net=10.0.${index}.0/24,restrict=on -device ${device},netdev=n${index}`,
    fact: `card ${driver} has 10.0.${index}.15, and 3 answers`,
  }));
  const options = [machine, ...disks, ...cards].flatMap(({ options }) => options.split(' '));
  const cmdline = 'console=ttyS0 loglevel=1 panic=-1 cryptomgr.notests';
  const boot = ['-kernel', kernel, '-initrd', initrd, '-append', cmdline, '-no-reboot'];
  const { status, stdout, stderr } = spawnSync(
    program,
    [...first, ...options, ...boot, '-display', 'none', '-serial', 'stdio'],
    { cwd, encoding: 'utf8', timeout: 420_000 },
  );
  const facts = [...stdout.matchAll(/^= (.*)/gm)].map(([, fact]) => fact.trim()).sort();
  const known = [...COMMON_FACTS, ...machine.facts, ...[...disks, ...cards].map(({ fact }) => fact)];
  expect.soft([status, stderr], program).toEqual([0, '']);
  expect.soft(facts, `${program}:\n${stdout}`).toEqual(expect.arrayContaining(known));
  for (const { file, kept } of disks) expect.soft(md5(readFileSync(join(cwd, file))), `${program}: ${file}`).toBe(kept);
  return facts;
}

function makeDisk({ options, at, kibibytes = 4096, format }: Disk, index: number, cwd: string) {
  const [id, bytes] = [`disk${index}`, new Random(index).bytes(kibibytes * 1024)];
  const file = `${id}.${format ?? 'raw'}`;
  writeFileSync(join(cwd, `${id}.raw`), bytes);
  if (format) execFileSync('qemu-img', ['convert', '-O', format, `${id}.raw`, file], { cwd });
  const isReadOnly = /media=cdrom|readonly=on/.test(options);
  const written = md5(Buffer.from(bytes).swap16());
  return {
    file,
    options: `-drive file=${file},format=${format ?? 'raw'},id=${id},${options.replace('ID', id)}`,
    fact: `disk ${md5(bytes)} ${isReadOnly ? 'read-only' : written} at ${at}`,
    /** The checksum of the file after the run. */
    kept: isReadOnly || options.includes('snapshot=on') ? md5(readFileSync(join(cwd, file))) : written,
  };
}

function md5(bytes: Buffer): string {
  return createHash('md5').update(bytes).digest('hex');
}
