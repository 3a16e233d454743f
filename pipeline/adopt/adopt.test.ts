import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../../test/support/scratch';
import { loadProject } from '../project/project';
import { filesOf, guessAdoption } from './adopt';

const link = 'kernel: main.o\n\tld -T link.ld -o $@ $^\n';
const multiboot = { 'boot.S': '.long 0x1BADB002' };

/** What it writes must also be settings that osdev takes. */
function adopt(Makefile: string, files: Record<string, string> = {}) {
  const folder = scratch({ Makefile, ...files });
  const adoption = guessAdoption(folder);
  if (!adoption) throw new Error('Nothing was adopted.');
  for (const [name, text] of filesOf(adoption, 'os')) writeFileSync(join(folder, name), text);
  loadProject({ configFile: join(folder, 'osdev.toml') });
  return { keys: Object.fromEntries(adoption.guesses.map(({ key, value }) => [key, value])), advice: adoption.advice };
}

function machineOf(line: string) {
  const { keys } = adopt(`${link}run:\n\tqemu-system-x86_64 ${line}`);
  return Object.fromEntries(Object.entries(keys).filter(([key]) => !key.startsWith('kernel.')));
}

it.for([
  [
    '-cdrom os.iso -M q35 -m 2G -smp 2,cores=2 -cpu max -bios /none/OVMF.fd -serial stdio',
    { firmware: 'uefi', machine: 'q35', cpu: 'x86-64-v3', memory: 2048, cores: 2 },
  ],
  [
    '-cdrom os.iso -device qemu-xhci -device usb-kbd -device usb-tablet',
    { firmware: 'bios', usb: ['keyboard', 'tablet'] },
  ],
  ['-cdrom os.iso -cpu qemu64', { firmware: 'bios' }],
  ['-cdrom os.iso -drive if=pflash,file=$(shell find-firmware)', {}],
  ['-cdrom os.iso -hda data.img', { firmware: 'bios', disks: [{ file: 'data.img', bus: 'ide', index: 0 }] }],
  [
    '-cdrom os.iso -drive id=a,if=none,file="a b.img",readonly=on -device nvme,drive=a,serial=1 -fdb b.img -boot d',
    {
      firmware: 'bios',
      disks: [
        { file: 'a b.img', bus: 'nvme', index: 0, 'read-only': true },
        { file: 'b.img', bus: 'floppy', index: 1 },
      ],
    },
  ],
  [
    '-cdrom os.iso -netdev user,id=n,hostfwd=tcp::8080-:80,tftp=boot -device rtl8139,netdev=n,mac=02:00:00:00:00:01',
    {
      ...{ firmware: 'bios', nic: 'rtl8139', 'network.mac': '02:00:00:00:00:01' },
      ...{ 'network.tftp': 'boot', 'network.forward': ['tcp::8080-:80'] },
    },
  ],
] as const)('writes the keys for %s', ([line, keys]) => {
  const expected = Object.entries(keys).map(([key, value]) => [`runner.${key}`, value]);
  expect(machineOf(line)).toEqual(Object.fromEntries(expected));
});

it("puts osdev's image in the place of the disk that boots", () => {
  expect(machineOf('-drive if=virtio,file=os.img')).toEqual({
    'image.format': 'fat',
    'runner.boot-bus': 'virtio',
    'runner.firmware': 'bios',
  });
});

it('takes the kernel, its arguments and its initrd from -kernel', () => {
  const Makefile = `${link}a.bin: a.o\n\tld -o $@ $^\nrd: x\nrun: a.bin\n\tqemu-system-i386 -kernel $< -append 'a "b"' -initrd rd`;
  expect(adopt(Makefile).keys).toMatchObject({
    'kernel.command': ['make', 'a.bin', 'rd'],
    'kernel.executable': 'a.bin',
    'boot.direct': true,
    'boot.cmdline': 'a "b"',
    'boot.initrd': 'rd',
  });
});

it('has make build the disks, and lets no cache replace one that holds data', () => {
  const rules =
    'fs.img: files\n\tmkfs\ndata.img:\n\ttruncate -s 1M $@\nrun:\n\tqemu -hda os.img -hdb fs.img -hdd data.img';
  const { keys, advice } = adopt(link + rules, multiboot);
  expect(keys).toMatchObject({
    'kernel.command': ['make', 'kernel', 'fs.img', 'data.img'],
    'kernel.outputs': ['fs.img'],
    'runner.disks': [0, 1, 3].map((index) => ({ index })),
  });
  expect(advice).toContainEqual(expect.stringMatching(/^os.img does not exist/));
});

it('boots the image of a kernel that has a boot sector of its own', () => {
  const { keys } = adopt(`${link}%.img: kernel\nrun: os.img\n\tqemu-system-i386 -fda $<`, { 'mbr.asm': 'dw 0xAA55' });
  expect(keys).toMatchObject({ 'kernel.executable': 'os.img', 'boot.direct': true, 'runner.boot-bus': 'floppy' });
});

it.for([
  ['through its prerequisites', 'big:\n\tqemu -m 1\nrun: run-pc\nrun-pc:\n\tqemu -m 64'],
  ['that waits for no debugger', 'debug:\n\tqemu -m 1 -S\ngo:\n\tqemu -m 64'],
  ['for a PC', 'arm:\n\tqemu-system-aarch64 -m 1\ndisk:\n\tqemu-img create -m 1\ngo:\n\techo qemu -m 1; qemu -m 64'],
  ['whose program the shell finds', 'QEMU = $(shell which qemu)\ngo:\n\t$(QEMU) -m 64'],
  ['behind other words', 'go:\n\t@A=b sudo timeout 5 /opt/bin/qemu-system-i386.exe -m 64 2>&1 | tee log &'],
])('finds the line %s', ([, rules]) => {
  expect(adopt(link + rules).keys['runner.memory']).toBe(64);
});

it('carries a line for RISC-V over, and hands on what has no key', () => {
  const machine = '-machine virt -bios none -kernel kernel -m 1G -smp 3 -nographic -global a=b -gdb tcp::1';
  const disk = '-drive file=fs.img,if=none,id=x0 -device virtio-blk-device,drive=x0,bus=virtio-mmio-bus.1';
  expect(adopt(`${link}fs.img: mkfs\n\t./mkfs\nqemu:\n\tqemu-system-riscv64 ${machine} ${disk}`).keys).toEqual({
    'kernel.kind': 'command',
    'kernel.command': ['make', 'kernel', 'fs.img'],
    'kernel.executable': 'kernel',
    'kernel.outputs': ['fs.img'],
    'kernel.arch': 'riscv64',
    'runner.memory': 1024,
    'runner.cores': 3,
    'runner.disks': [{ file: 'fs.img', index: 1 }],
    'runner.qemu.extra-args': ['-global', 'a=b'],
  });
});

it('says what it left out', () => {
  const line =
    '-cdrom os.iso -smp $(CPUS) $(MORE) -gdb tcp::$(CPUS) -hdb $(CPUS).img -device virtio-rng -nic tap -drive file=fat:dir';
  const { keys, advice } = adopt(`CPUS = $(shell nproc)\nMORE != cat flags\n${link}run:\n\tqemu ${line}`);
  expect(Object.keys(keys).filter((key) => key.startsWith('runner.'))).toEqual(['runner.firmware']);
  expect(advice).toEqual([
    'Left out of `make run`:',
    '  -smp $(CPUS): Only make can work it out.',
    '  $(MORE): Only make can work it out.',
    '  -device virtio-rng: osdev.toml has no key for it.',
    expect.stringMatching(/^ {2}-nic tap: Packets leave/),
    '  dir: runner.disks takes no folder.',
    '  $(CPUS).img: Only make can work it out.',
  ]);
});

it.for([
  ['OBJ = $(wildcard *.o)\nall: $(OBJ) link', ['all']],
  ['.PHONY: all link\nall: clean a.o link run', ['a.o', 'link']],
  ['run: compile link\n\tqemu -m 64', ['compile', 'link']],
  ['link: a.o\nall: tools link', ['link']],
  ['all: link', ['link']],
] as const)('asks for the objects too, where the rule that links does not: %j', ([rules, goals]) => {
  const { keys } = adopt(`${rules}\nlink:\n\tld -T link.ld -o kernel a.o\n`);
  expect(keys['kernel.command']).toEqual(['make', ...goals]);
});

it("puts a menu's modules into the image, and names those that it cannot find", () => {
  const modules = ['/boot/rd.img x', '--nounzip "/boot/motd"', '/font.psf', '/boot/lost', '(hd1)/a'];
  const rules =
    '.PHONY: lost\nlost:\n\ttrue\nout/rd.tar: files\n\ttar cf $@ $^\nos.iso: motd\n\tcp -v out/rd.tar iso/boot/rd.img; cp motd iso/boot/';
  const { keys, advice } = adopt(link + rules, {
    'iso/boot/grub/grub.cfg': ['multiboot /boot/kernel', ...modules.map((rest) => `module ${rest}`)].join('\r\n'),
    ...{ motd: '', 'fonts/font.psf': '', 'iso/boot/font.psf': '' },
  });
  expect(keys).toMatchObject({
    'kernel.command': ['make', 'kernel', 'out/rd.tar'],
    'kernel.outputs': ['out/rd.tar'],
    'extra-files."boot/rd.img"': 'out/rd.tar',
    'extra-files."boot/motd"': 'motd',
    'extra-files."font.psf"': 'fonts/font.psf',
  });
  expect(advice).toEqual([
    'osdev-grub.cfg loads /boot/lost. Under [extra-files], add "boot/lost" = "its file".',
    'osdev-grub.cfg loads modules by a device or a variable. Add them under [extra-files].',
  ]);
});

it.for([
  ['limine.conf', 'module_path: boot():/rd#ab12'],
  ['limine.cfg', 'MODULE_PATH=boot:///rd'],
])('has make build a module of %s', ([name, text]) => {
  expect(adopt(`${link}rd: files\n\ttar cf $@ $^`, { [name]: text }).keys).toMatchObject({
    'kernel.command': ['make', 'kernel', 'rd'],
    'extra-files."rd"': 'rd',
  });
});
