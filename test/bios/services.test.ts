import { readFileSync, writeFileSync } from 'node:fs';
import { beforeEach, expect, it } from 'vitest';
import { bios } from '../../emulator/firmware/bios/boot';
import { Machine } from '../../emulator/machine/machine';
import { sourceOf } from '../../formats/byte-source';
import { embeddedRunner } from '../../pipeline/run/embedded/embedded';
import { boot } from '../support/boot-files';
import { osdev } from '../support/command';
import { needs, needsLinuxGcc } from '../support/tools';
import { bootCodeDisk } from './boot-code';

beforeEach(needsLinuxGcc);

/**
 * Each line is an interrupt with its inputs, and after the arrow what must be as under SeaBIOS: registers, the carry
 * or zero flag, or memory as address+length. `[address]=bytes` stores bytes first.
 */
const CALLS = `
  12 -> ax 413+2 40e+2 400+2 475+1
  15 eax=e820 ebx=0 ecx=18 edx=534d4150 di=1000 -> c eax ebx ecx 1000+14
  15 eax=e820 ebx=3 ecx=18 edx=534d4150 di=1000 -> c 1000+14
  15 eax=e820 ebx=0 edx=0 -> c ah
  15 ax=e801 -> c ax bx cx dx
  15 ah=88 -> c ax
  15 ax=2402 -> c ax
  15 ax=2403 -> c ah bx
  15 [1000]=77 ax=2400 -> c ah 101000+1
  15 ax=2402 -> c ax
  15 ax=2401 -> c ah 101000+1
  15 ah=86 cx=0 dx=1000 -> c
  15 [1010]=ffff007c00930000ffff001100930000 ah=87 cx=8 si=1000 -> c ah 1100+10
  15 ax=5300 bx=0 -> c ax bx
  15 ax=1234 -> c ah
  13 ah=8 dl=80 -> c ah cl dx
  13 ah=8 dl=81 -> c
  13 ah=41 bx=55aa dl=80 -> c ah bx
  13 [1000]=1a00 ah=48 dl=80 si=1000 -> c ah 1004+16
  13 [2000]=c0ffee ax=0301 bx=2000 cx=0102 dx=0380 -> c ax
  13 [1000]=1000010000300000ae04000000000000 ah=42 dl=80 si=1000 -> c ah 3000+3
  13 [1008]=00000001 ah=42 dl=80 si=1000 -> c
  13 ax=0201 bx=2000 cx=0 dx=80 -> c ah 474+1
  13 ax=0281 bx=8000 cx=1 dx=80 -> c ax
  13 [1000]=10008000000000200000000000000000 ah=42 dl=80 si=1000 -> c ah 1002+2
  13 [1002]=81 ah=42 dl=80 si=1000 -> c ah 1002+2
  16 ah=1 -> z
  16 ah=5 cx=48e0 -> al 41a+6
  16 ah=11 -> z ax
  16 ah=10 -> ax 41a+4
  1a ah=1 cx=12 dx=0 -> c
  1a ah=0 -> al cx
  1a ax=b101 -> c ax bx edx cl
  1a ax=b102 cx=7010 dx=8086 si=0 -> c ah bx
  1a ax=b103 ecx=30000 si=0 -> c ah bx
  1a ax=b103 ecx=30000 si=1 -> c ah
  1a ax=b10a bx=10 di=10 -> c ah ecx
  14 ax=00e3 dx=0 -> ax
  10 ax=3 -> 449+1c 484+6 b8000+4
  10 ah=f -> ax bh
  10 ax=1a00 -> al bl
  10 ah=12 bl=10 -> bx cl
  10 ah=2 bh=0 dx=184f -> 450+2
  10 ax=0e41 bx=0 -> 450+2 b8efc+8
  10 ax=0942 bx=1e cx=2 -> 450+2 b8f00+6
  10 ax=0a43 bx=0 cx=1 -> b8f00+6
  10 ah=8 bh=0 -> ax
  10 ax=0601 bh=70 cx=1700 dx=1800 -> b8e60+4 b8f00+4
  10 ax=0701 bh=20 cx=1700 dx=1801 -> b8e60+6 b8f00+6
  10 [1000]=610d0a6208 ax=1301 bx=4f cx=5 dx=0 bp=1000 -> 450+2 b8000+4 b80a0+4
  10 ax=0501 -> 44e+2 462+1
  10 ax=1112 bl=0 -> 44c+2 484+3
  10 ax=1009 dx=1000 -> 1000+11
  10 ax=1017 bx=0 cx=40 dx=1000 -> 1000+c0
  10 ax=13 -> 449+3 484+3
  10 ax=1017 bx=0 cx=100 dx=1000 -> 1000+300
  10 ax=0c2a bh=0 cx=1 dx=1 -> a0140+3
  10 ax=12 -> 449+5 484+3
  10 ax=0c05 bh=0 cx=9 dx=1 -> a0050+3
  10 ax=0c83 bh=0 cx=9 dx=1 -> a0050+3
  10 ah=d bh=0 cx=9 dx=1 -> al
  10 ax=4f00 di=1000 -> ax 1000+6 1012+2
  10 ax=4f01 cx=144 di=1000 -> ax 1000+c 1010+1c
  10 ax=4f01 cx=111 di=1000 -> ax 1010+1c
  10 ax=4f01 cx=17a di=1000 -> ax 1010+c
  10 ax=4f01 cx=1ff di=1000 -> ax
  10 ax=4f02 bx=4118 -> ax
  10 ax=4f03 -> ax bx
  10 ax=4f06 bl=1 -> ax bx cx dx
  10 ax=4f02 bx=101 -> ax
  10 ax=4f05 bx=0 dx=3 -> ax
  10 ax=4f05 bx=100 -> ax dx
  10 ax=4f15 bx=1 cx=0 dx=0 di=1000 -> ax 1000+8`
  .trim()
  .split(/\n */);

function assemble(line: string): string {
  const [[vector, ...inputs], outputs] = line.split(' -> ').map((part) => part.split(' '));
  const setUp = inputs.flatMap((input) => {
    const [place, value] = input.split('=');
    if (!place.startsWith('[')) return `mov ${place}, 0x${value}`;
    return [...Buffer.from(value, 'hex')].map((byte, at) => `mov byte ptr [0x${place.slice(1, -1)} + ${at}], ${byte}`);
  });
  const segmentOf = (address: number) => Math.min(address >> 4, 0xffff);
  const dump = (address: number, length: number) =>
    `push ${segmentOf(address)}; pop ds; mov si, ${address - 16 * segmentOf(address)}; mov cx, ${length}; call dump; push 0; pop ds`;
  const saved = (index: number) => 0x600 + 4 * index;
  const save = outputs.map((name, index) =>
    name.includes('+')
      ? ''
      : `${name.length === 1 ? `set${name} [${saved(index)}]` : `mov [${saved(index)}], ${name}`}`,
  );
  const print = outputs.map((name, index) => {
    const [address, length] = name.split('+').map((number) => parseInt(number, 16));
    return length ? dump(address, length) : dump(saved(index), name.length === 3 ? 4 : name.endsWith('x') ? 2 : 1);
  });
  return [...setUp, `int 0x${vector}`, ...save, ...print, 'call newline'].join('\n');
}

/** Sector 37 begins the second cylinder of a floppy with 18 sectors a track. */
const FLOPPY_CALLS = `
  11 -> 410+1 7dfd+1
  13 ah=8 dl=0 -> c ax bx cx dx
  13 ah=15 dl=0 -> c ah
  13 ah=16 dl=0 -> c ah
  13 ah=41 bx=55aa dl=0 -> c ah
  13 ax=0201 bx=2000 cx=0101 dx=0 -> c ax 2000+2
  13 ax=0202 bx=2000 cx=0112 dx=0 -> c ax 2000+2 2200+2
  13 ax=0201 bx=2000 cx=4f12 dx=100 -> c ax 2000+2
  13 ax=0201 bx=2000 cx=13 dx=0 -> c ah 441+1
  13 ax=0202 bx=fe00 cx=1 dx=0 -> c ax
  13 [2000]=c0ffee ax=0301 bx=2000 cx=0503 dx=100 -> c ax
  13 ax=0201 bx=3000 cx=0503 dx=100 -> c ax 3000+3
  13 ax=0201 bx=3000 cx=30 dx=80 -> c ax 3000+2
  13 ah=8 dl=1 -> c`
  .trim()
  .split(/\n */);

it.for([
  ['a disk', CALLS, 4096],
  ['a floppy', FLOPPY_CALLS, 1440],
  ['a short image', FLOPPY_CALLS, 20],
] as const)('answers as SeaBIOS does, for %s', ([, calls, kib], context) => {
  needs(context, 'qemu-system-x86_64');
  const { path } = bootCodeDisk(['mov al, [drive]; mov [0x7dfd], al', ...calls.map(assemble)].join('\n'), kib * 1024);
  const image = readFileSync(path);
  for (let sector = 32; sector < 2 * kib; sector++) image.writeUInt16LE(sector, 512 * sector);
  writeFileSync(path, image);
  const [ours, theirs] = ['embedded', 'qemu'].map((emulator) => {
    const { status, stdout, stderr } = osdev([path, '--emulator', emulator]);
    expect(status, stderr).toBe(0);
    return calls.map((call, index) => `${call}: ${stdout.split('\n')[index]}`);
  });
  expect(ours).toEqual(theirs);
});

const run = (code: string) => boot(embeddedRunner, bootCodeDisk(code), { firmware: 'bios', idleSeconds: 10 });

it('fails a service that it lacks, and says so', async () => {
  const { serial, notices } = await run(assemble('13 ax=7700 dl=80 -> c ah'));
  expect(serial.toString()).toBe('01 01 \n');
  expect(notices).toEqual([expect.stringContaining('INT 13h with AX=7700h')]);
});

it('counts ticks and calls INT 1Ch while it waits', async () => {
  const hook =
    'jmp 1f; hook: inc byte ptr cs:[0x700]; iret; 1: mov word ptr [0x70], offset hook; mov word ptr [0x72], 0';
  const { serial, report } = await run(`${hook}\n${assemble('15 ah=86 cx=1e dx=8480 -> 46c+1 700+1')}`);
  expect(serial.toString()).toBe('24 24 \n');
  expect(report.guestSeconds).toBeCloseTo(2);
});

it('is idle while it waits for a key, with the text on the screen and port 0xe9 in the notices', async () => {
  const { outcome, screenText, notices } = await run('mov ax, 0x0e3f; int 0x10; out 0xe9, al; mov ah, 0; int 0x16');
  expect([outcome, screenText, notices]).toEqual(['idle', '?', ['Port 0xe9: ?']]);
});

it.each([
  ['poweroff', 'mov ax, 0x5307; mov bx, 1; mov cx, 3; int 0x15'],
  ['reset', 'jmp 0xffff:0'],
  ['error', 'int 0x18'],
])('ends as %s after %s', async (outcome, code) => {
  expect((await run(code)).outcome).toBe(outcome);
});

it('turns what the host types into keystrokes', () => {
  const { path } = bootCodeDisk(Array(5).fill(assemble('16 ah=0 -> ah al')).join('\n'));
  let serial = '';
  const machine = new Machine(
    {
      ...{ memoryMiB: 4, cores: 1, idleSeconds: 1, firmware: bios },
      disks: [{ kind: 'disk', image: sourceOf(readFileSync(path)) }],
    },
    { serial: (byte) => (serial += String.fromCharCode(byte)) },
  );
  const { keyboard } = machine.pc.ps2;
  keyboard.type('a?\n');
  for (const key of ['ArrowUp', 'ControlLeft', 'KeyC']) keyboard.press(key);
  while (!machine.advance());
  expect(serial.split(' \n')).toEqual(['1E 61', '35 3F', '1C 0D', '48 00', '2E 03', '']);
});

it('passes over a drive that does not boot only to a fallback', () => {
  const bootable = { kind: 'disk', image: sourceOf(readFileSync(bootCodeDisk('').path)) } as const;
  const endWith = (isFallback: boolean) => {
    const disks = [{ kind: 'cdrom', image: sourceOf(new Uint8Array()) } as const, { ...bootable, isFallback }];
    const machine = new Machine({ memoryMiB: 4, cores: 1, idleSeconds: 1, firmware: bios, disks });
    while (!machine.advance());
    return machine.pc.stopped;
  };
  expect(endWith(true)).toEqual({ outcome: 'exit', exitStatus: 33 });
  expect(endWith(false)).toEqual({ outcome: 'error', message: expect.stringContaining('nothing to boot') });
});
