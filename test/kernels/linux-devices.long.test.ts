/** Linux's drivers judge the devices. QEMU and `osdev qemu` get the same command line, and must give the same facts. */
import { execFileSync, spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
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
    options:
      '-M pc -m 512 -device virtio-rng-pci,disable-modern=on,addr=10 -device ahci,id=sata,addr=11 ' +
      '-device qemu-xhci,addr=14 -device usb-kbd -device usb-mouse',
    disks: [
      { options: 'index=0', at: '01.1' },
      { options: 'index=1,snapshot=on', at: '01.1', format: 'qcow2' },
      { options: 'index=2,media=cdrom', at: '01.1' },
      { options: 'if=floppy', at: 'floppy', kibibytes: 1440 },
      { options: 'if=none -device ide-hd,drive=ID,bus=sata.4', at: '11.0' },
      { options: 'if=none -device nvme,drive=ID,serial=1,addr=12', at: '12.0' },
      { options: 'if=none -device virtio-blk-pci,drive=ID,disable-modern=on,addr=13', at: '13.0' },
      { options: 'if=none -device usb-storage,drive=ID', at: '14.0' },
      // This one would take the last port, so it gets a hub.
      { options: 'if=none -device usb-storage,drive=ID', at: '14.0', kibibytes: 512 },
    ],
    cards: { e1000: 'e1000', rtl8139: '8139cp', 'virtio-net-pci,disable-modern=on': 'virtio_net' },
    modules: 'ata_piix floppy bochs',
    programs: [],
    facts: [
      'processors 1, with avx2 0',
      'msi ahci[0000:00:11.0]',
      'screen 1280x800, EDID 00ffffffffffff00',
      'msix xhci_hcd',
      'usb 4.1 46f4 0001 12 QEMU USB HARDDRIVE',
      'Mouse 2:0=5 2:1=-7 1:273=1 1:273=0',
    ],
  },
  q35: {
    options:
      '-M q35 -m 8G -smp 2 -cpu max -device virtio-rng-pci,disable-legacy=on,addr=10 ' +
      '-device nec-usb-xhci,msix=off,addr=14 -device usb-tablet -device usb-hub -device usb-kbd,port=2.5',
    disks: [
      { options: 'index=0', at: '1f.2' },
      { options: 'index=2,media=cdrom', at: '1f.2' },
      { options: 'if=none -device nvme,drive=ID,serial=1,addr=12', at: '12.0' },
      { options: 'if=none -device virtio-blk-pci,drive=ID,disable-legacy=on,addr=13', at: '13.0' },
      { options: 'if=none,media=cdrom -device usb-storage,drive=ID', at: '14.0' },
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
      'msi xhci_hcd',
      'Tablet 1:273=1 1:273=0',
    ],
  },
};

const COMMON_MODULES =
  'virtio_pci virtio-rng virtio_blk nvme ahci sd_mod sr_mod xhci-pci usbhid hid-generic evdev usb-storage';
const COMMON_FACTS = [
  'random virtio_rng.0 256 distinct rows',
  'msix nvme0q1',
  'Keyboard 1:42=1 1:30=1 1:30=0 1:42=0 1:28=1 1:28=0',
];
/** The guest waits for the last. */
const INPUT = ['mouse_move 5 -7', 'mouse_button 2', 'mouse_button 0', 'sendkey shift-a', 'sendkey ret'];
const TO_MONITOR = '\x01c';
const qemu = 'qemu-system-x86_64';
const kernel = debianLinux('amd64');

it.for(Object.keys(machines))(
  "Linux finds QEMU's devices on %s, and they work",
  { timeout: 900_000 },
  async (name, context) => {
    needsLinuxGcc(context);
    needs(context, kernel, busybox, qemu, 'qemu-img');
    const machine = machines[name];
    const initrd = guestOf(machine);
    // On a busy host QEMU's ticks come too late for Linux's check of the timer. Ours must pass it.
    const theirs = (await factsUnder([qemu], machine, initrd)).filter(
      (fact) => !fact.includes('8254 timer not connected'),
    );
    expect(await factsUnder([process.execPath, osdevScript, 'qemu'], machine, initrd)).toEqual(theirs);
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
    ...['linux-devices.sh', 'linux-input.sh'].map((script) => readFileSync(join(__dirname, script), 'utf8')),
    "dmesg -r | grep '^<[0-3]>' | sed 's/^[^]]*]/= error/'",
  ];
  return initramfs(folder, commands.join('\n'), [...files, ...programs.map((name) => join(folder, name))]);
}

/** Boots the machine with new disks, and checks what is known beforehand. */
async function factsUnder([program, ...first]: string[], machine: Machine, initrd: string): Promise<string[]> {
  const cwd = scratch();
  const disks = machine.disks.map((disk, index) => makeDisk(disk, index, cwd));
  const cards = Object.entries(machine.cards).map(([device, driver], index) => ({
    options: `-netdev user,id=n${index},net=10.0.${index}.0/24,restrict=on -device ${device},netdev=n${index}`,
    fact: `card ${driver} has 10.0.${index}.15, and 3 answers`,
  }));
  const options = [machine, ...disks, ...cards].flatMap(({ options }) => options.split(' '));
  const cmdline = 'console=ttyS0 loglevel=1 panic=-1 cryptomgr.notests';
  const boot = ['-kernel', kernel, '-initrd', initrd, '-append', cmdline, '-no-reboot'];
  const { status, stdout, stderr } = await runWithInput(program, [...first, ...options, ...boot], cwd);
  const facts = [...stdout.matchAll(/^= (.*)/gm)].map(([, fact]) => fact.trim()).sort();
  const known = [...COMMON_FACTS, ...machine.facts, ...[...disks, ...cards].map(({ fact }) => fact)];
  expect.soft([status, stderr], program).toEqual([0, '']);
  expect.soft(facts, `${program}:\n${stdout}`).toEqual(expect.arrayContaining(known));
  for (const { file, kept } of disks) expect.soft(md5(readFileSync(join(cwd, file))), `${program}: ${file}`).toBe(kept);
  return facts;
}

/** Gives the monitor its commands when the guest is ready. Each waits a while, since QEMU joins those that come together. */
async function runWithInput(program: string, args: string[], cwd: string) {
  const child = spawn(program, [...args, '-display', 'none', '-serial', 'mon:stdio'], { cwd, timeout: 420_000 });
  const seen = { stdout: '', stderr: '' };
  const giveInput = async () => {
    for (const line of INPUT) {
      child.stdin.write(`${TO_MONITOR}${line}\n${TO_MONITOR}`);
      await sleep(500);
    }
  };
  let input: Promise<void> | undefined;
  child.stderr.setEncoding('utf8').on('data', (text) => (seen.stderr += text));
  child.stdout.setEncoding('utf8').on('data', (text) => {
    if ((seen.stdout += text).includes('ready for input')) input ??= giveInput();
  });
  const [status] = (await once(child, 'close')) as [number | null];
  return { ...seen, status };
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
