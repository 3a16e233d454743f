import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, symlinkSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { bootCodeDisk } from '../bios/boot-code';
import { osdev, osdevScript, startOsdev } from '../support/command';
import { multibootGuest } from '../support/guests';
import { freePort } from '../support/ports';
import { scratch } from '../support/scratch';
import { follow } from '../support/session';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const EXIT = '-device isa-debug-exit,iobase=0xf4,iosize=4';
const CRASH = 'asm("push $0; push $0; lidt (%esp); int3");';
const ECHO = 'print("ready\\n"); for (;;) if (inb(0x3fd) & 1) outb(0x3f8, inb(0x3f8) ^ 0x20);';
const words = (text: string) => text.split(' ');

function qemu(text: string, { cwd = scratch(), input = '' } = {}) {
  return { cwd, ...osdev(['qemu', '-display', 'none', ...words(text)], { cwd, input }) };
}

/** What a line leaves on standard output and in `files`, on osdev-qemu and on QEMU. */
function onBoth(text: string, files: string[] = [], contents = {}) {
  return [[process.execPath, osdevScript.replace('osdev.js', 'osdev-qemu.js')], ['qemu-system-x86_64']].map(
    ([program, ...args]) => {
      const cwd = scratch(contents);
      const { status, stdout } = spawnSync(program, [...args, '-display', 'none', ...words(text)], {
        cwd,
        encoding: 'utf8',
        timeout: 100_000,
      });
      return { status, stdout, files: files.map((name) => readFileSync(join(cwd, name), 'utf8')) };
    },
  );
}

describe('gives what QEMU gives', () => {
  beforeEach((context) => needs(context, 'qemu-system-x86_64'));

  it('on each port, with the modules of a Multiboot kernel and the status of the exit device', () => {
    const kernel = multibootGuest(`unsigned *info; asm volatile("" : "=b"(info));
      unsigned *modules = (unsigned *)info[6];
      for (int at = 0; at < info[5]; at++) print((char *)modules[4 * at + 2]), outb(0x3f8, *(char *)modules[4 * at]);
      outb(0x2f8, '2'), outb(0x3e8, '3'), outb(0x2e8, '4'), outb(0xe9, 'e');
      outb(0x378, 'p'), outb(0x37a, 0x0d), outb(0x37a, 0x0c);
      outb(0x501, 3);`);
    const ports =
      '-serial stdio -serial file:2 -chardev file,id=c,path=3 -serial chardev:c -serial file:4 -debugcon file:e -parallel file:p';
    const [ours, theirs] = onBoth(`-kernel ${kernel} -initrd a,b ${ports} -device isa-debug-exit`, words('2 3 4 e p'), {
      a: '!',
      b: '?',
    });
    expect(ours).toEqual({ status: 7, stdout: 'a!b?', files: words('2 3 4 e p') });
    expect(theirs).toEqual(ours);
  });

  it.for(['pc', 'q35'])('in the slots of %s', (board) => {
    const kernel = multibootGuest(`for (unsigned at = 0; at < 256; at++) {
        unsigned words[3];
        for (int word = 0; word < 3; word++) {
          outl(0xcf8, 0x80000000 | at << 8 | "\\0\\10\\74"[word]);
          asm volatile("inl %1, %0" : "=a"(words[word]) : "Nd"((short)0xcfc));
        }
        if (words[0] == -1) continue;
        /* Of the chipset's own, only the ids. */
        words[2] = (words[1] >> 24 == 6 ? 0 : words[2] & 0xffff) | at << 24;
        for (int digit = 0; digit < 24; digit++) outb(0x3f8, "0123456789abcdef"[words[digit / 8] >> (28 - digit % 8 * 4) & 15]);
        print("\\n");
      }
      outb(0xf4, 0);`);
    const drives = ['a', 'b'].map((id) => `-drive id=${id},if=none,format=raw,file=${id}`).join(' ');
    const devices =
      '-nic model=e1000 -device rtl8139 -device nvme,drive=a,serial=1 -device virtio-rng,addr=9 -device ahci -device virtio-blk,drive=b';
    const [ours, theirs] = onBoth(`-M ${board} -kernel ${kernel} -serial stdio ${EXIT} ${drives} ${devices}`, [], {
      a: 'a'.repeat(512),
      b: 'b'.repeat(512),
    });
    expect(ours.stdout.split('\n').length).toBe(12);
    expect(ours).toEqual(theirs);
  });

  it('in the log of interrupts', () => {
    const kernel = multibootGuest(`asm("push $0; push $0; lidt (%esp); mov $0x50, %ax; mov %ax, %ds");`);
    const [ours, theirs] = onBoth(`-kernel ${kernel} -no-reboot -M smm=off -d int,cpu_reset -D log`, ['log']).map(
      ({ files }) => files[0].match(/^check_exception.*|v=0[8d] e=\w+ i=0 cpl=0 IP=\S+|^Triple fault/gm),
    );
    expect(ours).toContain('Triple fault');
    // QEMU also names the fault that made the third.
    expect(theirs).toEqual(ours?.toSpliced(-1, 0, 'check_exception old: 0x8 new 0xd'));
  });
});

it.for([
  ['a crash', CRASH, 4, /^FAILED \(triple-fault\).* in run/],
  ['a halt', '', 0, /^PASSED \(halt\)/],
  ['a power-off', 'outw(0x604, 0x2000);', 0, /^$/],
  ['a reset under -no-reboot', 'outb(0x64, 0xfe);', 0, /^$/],
  ['an exit port that is not there', 'outb(0xf4, 1);', 0, /^PASSED \(halt\)/],
] as const)('ends after %s', ([, code, status, said]) => {
  expect(qemu(`-kernel ${multibootGuest(code)} -no-reboot -serial stdio`)).toMatchObject({
    status,
    stderr: expect.stringMatching(said),
  });
});

it('ends a halted machine even while its input is open', async () => {
  expect(await follow(startOsdev(['qemu', '-nographic', '-kernel', multibootGuest('')])).ended).toBe(0);
});

it('names each option that it cannot honour, and leaves out a sound card with a remark', () => {
  const refused = qemu('-enable-kvm -device usb-net -hda a -qmp stdio');
  expect(refused).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/^osdev: -device usb-net: .*\nosdev: -qmp stdio: .*\n$/),
  });
  expect(qemu(`-kernel ${multibootGuest('outb(0xf4, 0);')} ${EXIT} -device AC97`)).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^osdev: warning: .*no sound/),
  });
});

it('keeps what the guest writes to a disk over a reboot, and in its file unless -snapshot is given', () => {
  // It counts its boots in sector 40, and resets after the first.
  const { path } = bootCodeDisk(`mov ax, 0x0201; call sector; inc byte ptr [bx]; mov ax, 0x0301; call sector
    mov si, bx; mov cx, 1; call dump; test byte ptr [bx], 1; jz 1f; mov al, 0xfe; out 0x64, al; hlt
    sector: mov bx, 0x600; mov cx, 41; mov dx, 0x80; int 0x13; ret; 1:`);
  const counts = ['-snapshot', '-S -monitor stdio', '-snapshot'].map((more) => {
    const { cwd } = qemu(`${path} -serial file:out ${EXIT} ${more}`, { input: 'cont\n' });
    return readFileSync(join(cwd, 'out'), 'utf8');
  });
  expect(counts).toEqual(['01 02 ', '01 02 ', '03 04 ']);
});

it("has the BIOS's screen and keyboard on the terminal under -nographic", () => {
  const { path } = bootCodeDisk(
    '1: mov ah, 0; int 0x16; cmp ah, 0x1c; je 2f; inc al; mov ah, 0x0e; int 0x10; jmp 1b; 2:',
  );
  expect(qemu(`${path} -nographic ${EXIT}`, { input: 'HAL\n' })).toMatchObject({ status: 33, stdout: 'IBM' });
});

it('switches between the serial port and the monitor with Ctrl+A', async () => {
  const cwd = scratch();
  const { child, sees, ended } = follow(startOsdev(['qemu', '-nographic', '-kernel', multibootGuest(ECHO)], { cwd }));
  const ask = (keys: string, answer: RegExp) => (child.stdin.write(keys), sees(answer));
  await sees(/ready/);
  await ask('ab\x01\x01\x03', /AB!#/);
  await ask('\x01cinfo registers\r', /EIP=0010\w+ EFL=.*CPL=0[^]*CR0=00000011/);
  await ask('xp/2wx 0x100000\r', /0000000000100000: 0x1badb002 0x00000000\r\n/);
  await ask('x/i 1 << 2\r', /not an expression/);
  await ask('p/d ($cr0 & 0x10) * 2 + 010\r', /\n40\r/);
  await ask('screendump s.ppm\rstop\rinfo status\r', /paused/);
  expect(readFileSync(join(cwd, 's.ppm'), 'latin1')).toMatch(/^P6\n720 400\n255\n[^]{864000}$/);
  await ask('system_reset\rc\r\x01c', /ready/);
  child.stdin.write('\x01x');
  expect(await ended).toBe(0);
});

it('presses keys for a monitor on a socket, and lists the mappings', async () => {
  const kernel = multibootGuest(`unsigned *directory = (unsigned *)0x200000;
    directory[0] = 0x83, directory[1] = 0x400083, directory[0x300] = 0x85;
    asm("mov %0, %%cr3; mov %1, %%cr4; mov %2, %%cr0" :: "r"(directory), "r"(0x10), "r"(0x80000011) : "memory");
    print("ready\\n");
    for (;;) if (inb(0x64) & 1) { unsigned char code = inb(0x60); outb(0x3f8, "0123456789abcdef"[code >> 4]), outb(0x3f8, "0123456789abcdef"[code & 15]); }`);
  const port = await freePort();
  const { sees, ended } = follow(
    startOsdev(['qemu', ...words(`-kernel ${kernel} -display none -serial stdio -monitor telnet::${port},server`)]),
  );
  await sees(/waits for a connection/);
  const socket = connect(port, '127.0.0.1');
  let answers = '';
  socket.setEncoding('latin1').on('data', (text) => (answers += text));
  await sees(/ready/);
  socket.write(Buffer.from('\xff\xfd\x01info mem\r\0sendkey shift-a\r\nsendkey up\n', 'latin1'));
  await sees(/2a1e9eaae048e0c8/);
  socket.write('quit\n');
  await once(socket, 'close');
  expect(await ended).toBe(0);
  expect(answers).toContain(
    '0000000000000000-0000000000800000 0000000000800000 -rw\r\n00000000c0000000-00000000c0400000 0000000000400000 ur-\r\n',
  );
});

it('puts what the guest writes to a fat:rw: drive in the folder, and nothing else', () => {
  const script = [
    'fs0:',
    'echo changed >a old.txt',
    'mkdir made',
    'echo new >a made\\new.txt',
    'rm kept.txt',
    'echo out >a link.txt',
    'reset -s',
  ];
  const cwd = scratch({
    'esp/startup.nsh': script.join('\r\n'),
    'esp/old.txt': 'old',
    'esp/kept.txt': 'kept',
    outside: 'safe',
  });
  symlinkSync(join(cwd, 'outside'), join(cwd, 'esp', 'link.txt'));
  const read = (name: string) => existsSync(join(cwd, name)) && readFileSync(join(cwd, name), 'utf8').trim();
  const files = () => words('esp/old.txt esp/made/new.txt esp/kept.txt outside').map(read);
  expect(qemu('-bios OVMF.fd -drive format=raw,file=fat:esp', { cwd }).status).toBe(0);
  expect(files()).toEqual(['old', false, 'kept', 'safe']);
  expect(qemu('-bios OVMF.fd -drive format=raw,file=fat:rw:esp', { cwd }).stderr).toMatch(/link.txt is not written/);
  expect(files()).toEqual(['changed', 'new', 'kept', 'safe']);
});

it('adds the same arguments to `osdev run`, where the embedded emulator is asked for', () => {
  const cwd = scratch();
  const kernel = multibootGuest(`print("one"); outb(0x2f8, '2'); outb(0xf4, 0x10);`);
  const args = words('-serial stdio -serial file:two -device isa-debug-exit -device usb-net');
  const { status, stdout, stderr } = osdev(['run', kernel, '--emulator', 'embedded', '--', ...args], { cwd });
  expect([status, stdout, readFileSync(join(cwd, 'two'), 'utf8')]).toEqual([0, 'one', '2']);
  expect(stderr).toContain('ignores the arguments -device usb-net.');
});

it('says where `osdev run` has no need of QEMU', (context) => {
  needs(context, 'qemu-system-x86_64');
  const kernel = multibootGuest('outb(0xf4, 0x10);');
  const [possible, impossible] = ['ahci', 'usb-net'].map(
    (device) => osdev(['run', kernel, '--', '-device', device], { cwd: scratch() }).stderr,
  );
  expect(possible).toContain('QEMU runs, because of the arguments -device ahci. With --emulator embedded');
  expect(impossible).toContain('QEMU runs, because of the arguments -device usb-net.\n');
});
