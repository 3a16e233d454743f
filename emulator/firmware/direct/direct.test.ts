import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { readElf } from '../../../formats/elf';
import { OsdevError } from '../../../messages/osdev-error';
import { pcOnBench } from '../../../test/support/bench-pc';
import { buildProbe } from '../../../test/support/probes';
import { Random } from '../../../test/support/random';
import { scratch } from '../../../test/support/scratch';
import { needsLinuxGcc } from '../../../test/support/tools';
import { Reg } from '../../x86/architecture';
import { directFirmware } from './direct';

const MIB = 1 << 20;
const words = (...values: number[]) => Buffer.from(Uint32Array.from(values).buffer);
const multiboot = (flags: number, ...rest: number[]) => words(0x1bad_b002, flags, -(0x1bad_b002 + flags), ...rest);
const multiboot2 = (...tags: number[]) =>
  words(0xe852_50d6, 0, 24 + 4 * tags.length, -(0xe852_50d6 + 24 + 4 * tags.length), ...tags, 0, 8);
const flatKernel = (at = MIB, bssEnd = at + 0x1800) => multiboot(0x1_0004, at, at, 0, bssEnd, at + 48, 0, 800, 600, 16);
const flatKernel2 = multiboot2(2, 24, MIB, MIB, 0, 0, 3, 12, MIB + 80, 0, 5, 20, 0, 0, 0, 0);

function bzImage(): Buffer {
  const file = Buffer.alloc(0x1000, 'K').fill(0, 0, 0x400);
  file[0x1f1] = file[0x211] = 1;
  file.write('HdrS\x0f\x02', 0x202);
  file.writeUInt32LE(3 * MIB - 1, 0x22c);
  file.writeUInt32LE(16, 0x238);
  return file;
}

function load(kernel: Buffer, cmdline = 'quiet é') {
  const { pc } = pcOnBench();
  directFirmware({ name: 'os', kernel, cmdline, modules: [{ name: 'rd', bytes: Buffer.from('files\0') }] })(pc).start();
  const { state } = pc.processors[0];
  const word = (address: number) => pc.memory.readNumber(address, 4);
  const text = (address: number) => Buffer.from(pc.memory.read(address, 64)).toString().split('\0')[0];
  return { pc, state, word, text, info: Number(state.register(Reg.RBX)) };
}

it('describes the machine to a Multiboot kernel, with its module after its bss', () => {
  const { pc, state, word, text, info } = load(flatKernel());
  const [module, map] = [word(info + 24), word(info + 48)];
  expect([state.register(Reg.RAX), state.rip, word(MIB)]).toEqual([0x2bad_b002n, BigInt(MIB + 48), 0x1bad_b002]);
  expect([word(info + 4), word(info + 8), text(word(info + 16))]).toEqual([639, 2944, 'os quiet é']);
  expect([word(module), text(word(module)), text(word(module + 8))]).toEqual([MIB + 0x2000, 'files', 'rd']);
  expect([word(map), word(map + 12), word(map + 20)]).toEqual([20, 0x9_fc00, 1]);
  expect([88, 96, 100, 104, 112].map((at) => word(info + at))).toEqual([0xfd00_0000, 1600, 800, 600, 0x0605_050b]);
  expect(pc.display.picture().width).toBe(800);
});

it("clears a Multiboot kernel's bss, which holds old data after a reset", () => {
  const { pc } = pcOnBench();
  pc.memory.writeNumber(MIB + 0x17fc, 4, 7);
  directFirmware({ name: 'os', kernel: flatKernel(), cmdline: '', modules: [] })(pc).start();
  expect(pc.memory.readNumber(MIB + 0x17fc, 4)).toBe(0);
});

function tagsAt({ word, info }: ReturnType<typeof load>): Record<number, number> {
  const tags: Record<number, number> = {};
  for (let at = info + 8; word(at) !== 0; at += (word(at + 4) + 7) & ~7) tags[word(at)] = at + 8;
  return tags;
}

it('gives a Multiboot2 kernel its tags', () => {
  const loaded = load(flatKernel2);
  const [{ state, word, text }, tags] = [loaded, tagsAt(loaded)];
  expect([state.register(Reg.RAX), state.rip]).toEqual([0x36d7_6289n, BigInt(MIB + 80)]);
  expect([text(tags[1]), text(word(tags[3])), text(tags[3] + 8)]).toEqual(['quiet é', 'files', 'rd']);
  expect([word(tags[6]), word(tags[6] + 8 + 3 * 24), word(tags[8] + 12)]).toEqual([24, MIB, 1024]);
  expect([word(tags[7]), word(tags[7] + 8 + 512 + 40)]).toEqual([0x4144, word(tags[8])]);
  expect(text(tags[15]).slice(0, 8)).toBe('RSD PTR ');
  const oldRsdp = words(...[0, 4, 8, 12, 16].map((offset) => word(tags[14] + offset)));
  expect([oldRsdp[15], oldRsdp.reduce((sum, byte) => sum + byte) % 256]).toEqual([0, 0]);
});

it("hands on an ELF file's sections, with their names loaded", (context) => {
  needsLinuxGcc(context);
  const kernel = readFileSync(buildProbe('multiboot', scratch()));
  kernel[kernel.indexOf(words(0x1bad_b002))] = 0;
  const loaded = load(kernel);
  const [{ word, text }, tag] = [loaded, tagsAt(loaded)[9]];
  const header = (index: number) => tag + 12 + index * word(tag + 4);
  expect([text(word(header(word(tag + 8)) + 12) + word(header(1))), word(header(1) + 12)]).toEqual(['.text', MIB]);
});

it("passes over an ELF file's own headers below 1 MiB", (context) => {
  needsLinuxGcc(context);
  const cwd = scratch({ 'k.s': '.long 0x1badb002, 0, -0x1badb002; .globl _start; _start: hlt\n' });
  execFileSync('gcc', '-m32 -nostdlib -static -Wl,-Ttext=0x100000,--build-id=none k.s -o k'.split(' '), { cwd });
  const kernel = readFileSync(join(cwd, 'k'));
  expect(readElf(kernel).segments[0].physicalAddress).toBe(0xf_f000n);
  expect(load(kernel).word(MIB)).toBe(0x1bad_b002);
});

it("fills in a bzImage's setup header, with the initrd below the kernel's limit", () => {
  const { state, word, text } = load(bzImage());
  const setup = Number(state.codeAddress) - 0x200;
  expect([text(word(setup + 0x228)), text(word(setup + 0x218)), text(MIB)[0]]).toEqual(['quiet é', 'files', 'K']);
  expect([word(setup + 0x218), word(setup + 0x21c)]).toEqual([3 * MIB - 0x1000, 6]);
});

it('leaves the tables where kernels search for them, with their checksums', () => {
  const { memory } = load(flatKernel()).pc;
  const rom = Buffer.from(memory.read(0xf_0000, 0x1_0000));
  const sum = (at: number, length: number) => rom.subarray(at, at + length).reduce((a, b) => (a + b) % 256);
  const table = rom.readUInt32LE(rom.indexOf('_MP_') + 4) - 0xf_0000;
  for (const [signature, length] of Object.entries({
    'RSD PTR ': 20,
    _SM_: 31,
    _MP_: 16,
    PCMP: rom.readUInt16LE(table + 4),
  }))
    expect([rom.indexOf(signature) % 16, sum(rom.indexOf(signature), length)], signature).toEqual([0, 0]);
  // Two processors, and then a bus.
  expect([44, 64, 84].map((at) => rom[table + at])).toEqual([0, 0, 1]);
});

it('says why a kernel cannot be loaded', () => {
  expect(() => load(flatKernel(MIB, 8 * MIB))).toThrow(/does not fit in RAM. Use --memory 9/);
  expect(() => load(flatKernel(0xc010_0000))).toThrow(/0xc0100000, where there is no RAM/);
  expect(() => load(multiboot(0))).toThrow(/not an ELF file/);
  expect(() => load(multiboot2(99, 8))).toThrow(/type 99/);
  expect(() => load(bzImage(), 'x'.repeat(17))).toThrow(/takes only 16/);
});

it('loads a damaged file, or refuses it with an error of its own', () => {
  const random = new Random(1);
  for (let round = 0; round < 40; round++) {
    const file = Buffer.from(random.pick([flatKernel(), flatKernel2, bzImage()]));
    const [start, length] = file.length > 0x200 ? [0x1f1, 0x70] : [12, file.length - 12];
    for (let count = 0; count < 3; count++) file[start + random.below(length)] = random.below(256);
    try {
      load(file);
    } catch (error) {
      expect(error).toBeInstanceOf(OsdevError);
    }
  }
});
