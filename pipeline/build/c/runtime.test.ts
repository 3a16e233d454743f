import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { readElf, readSymbols } from '../../../formats/elf';
import { buildWithOutput, scratchProject } from '../../../test/support/projects';
import { Random } from '../../../test/support/random';
import { needs, needsLinuxGcc } from '../../../test/support/tools';
import { runFile } from '../../boot/run-file';
import { buildKernel } from '../build-kernel';

const multiboot = {
  'linker.ld': 'ENTRY(start) SECTIONS { . = 1M; .text : { KEEP(*(.header)) *(.text*) } }',
  'src/start.S': `.section .header, "a"; .long 0x1badb002, 0, -0x1badb002
    .text; .globl start; start: mov $0x90000, %esp; call kmain`,
};

const machines = {
  i386: { bits: 64, files: multiboot, set: ['kernel.flags=["-m32"]'] },
  'i386, small and with arguments in registers': {
    bits: 64,
    files: multiboot,
    set: ['kernel.flags=["-m32", "-Os", "-mregparm=3"]', 'kernel.link-flags=["-lgcc"]'],
  },
  'x86-64': { bits: 128, files: {}, set: [] },
  UEFI: { bits: 128, files: {}, set: ['bootloader.kind=none', 'kernel.flags=["-Dkmain=efi_main"]'] },
};

const prelude = `#include <stdint.h>
static void put(char c) { __asm__ volatile("outb %0, %1" : : "a"(c), "Nd"((short)0x3f8)); }
static void show(const void *value, int size) {
  while (size--) for (int shift = 4; shift >= 0; shift -= 4) put("0123456789abcdef"[((const uint8_t *)value)[size] >> shift & 15]);
  put(' ');
}
#define SHOW(type, value) do { type shown = (value); show(&shown, sizeof shown); } while (0)
#define EACH(table) for (unsigned i = 0; i < sizeof table / sizeof *table; i++, put('\\n'))
static void body(void);
void kmain(void) { body(); __asm__ volatile("outb %0, $0xf4" : : "a"((char)16)); }\n`;

async function build(compiler: string, files: Record<string, string>, set: string[]) {
  const project = scratchProject(files, { set: [`kernel.compiler=${compiler}`, ...set] });
  const { output, ...built } = await buildWithOutput(project);
  expect(output).not.toMatch(/undefined|error/);
  return { project, ...built };
}

async function linesOf(compiler: string, machine: keyof typeof machines, source: string) {
  const { files, set } = machines[machine];
  const { project, executable } = await build(compiler, { ...files, 'src/main.c': prelude + source }, set);
  const { serial, report } = await runFile(project, executable, { onSerial() {}, onNotice() {} });
  expect(report.passed).toBe(true);
  return serial
    .toString()
    .trim()
    .split(/ ?\r?\n/);
}

const hex = (value: bigint, bits: number) =>
  BigInt.asUintN(bits, value)
    .toString(16)
    .padStart(bits / 4, '0');

describe.for(['gcc', 'clang'])('with %s', (compiler) => {
  beforeEach((context) =>
    compiler === 'gcc' ? needsLinuxGcc(context) : needs(context, 'clang', 'ld.lld', 'lld-link'),
  );

  it.for(Object.keys(machines) as (keyof typeof machines)[])('computes with wide integers on %s', async (machine) => {
    const { bits } = machines[machine];
    const random = new Random(bits);
    const edge = () => (1n << BigInt(random.pick([bits / 2 - 1, bits / 2, bits - 1, bits]))) - BigInt(random.below(3));
    const number = () => BigInt.asUintN(bits, random.below(4) ? random.bits(1 + random.below(bits)) : edge()) || 1n;
    const pairs = Array.from({ length: 150 }, () => [number(), number()]);
    const literal = (value: bigint) =>
      `(U)0x${(value >> 32n) >> 32n ? (value >> 64n).toString(16) : 0}ull << 32 << 32 | 0x${hex(value, 64)}ull`;
    const type = bits === 64 ? 'long long' : '__int128';
    const source = `typedef unsigned ${type} U; typedef ${type} S;
      static volatile U pairs[][2] = {${pairs.map((pair) => `{${pair.map(literal)}}`)}};
      static void body(void) { EACH(pairs) {
        volatile U *p = pairs[i]; U a = p[0], b = p[1];
        SHOW(U, p[0] / p[1]); SHOW(U, p[0] % p[1]); SHOW(S, (S)p[0] / (S)p[1]); SHOW(S, (S)p[0] % (S)p[1]);
        SHOW(U, a / b + a % b); SHOW(U, a * b); SHOW(S, (S)a >> (b & ${bits - 1})); SHOW(U, a << (b & ${bits - 1}));
        SHOW(char, __builtin_popcountll(a)); SHOW(char, __builtin_ffsll(a)); S product;
        SHOW(char, __builtin_mul_overflow((S)a, (S)b, &product));
      } }`;
    const expected = pairs.map(([a, b]) => {
      const [x, y, count] = [BigInt.asIntN(bits, a), BigInt.asIntN(bits, b), b % BigInt(bits)];
      const digits = [...BigInt.asUintN(64, a).toString(2)].reverse();
      const small = [digits.filter(Number).length, digits.indexOf('1') + 1, +(BigInt.asIntN(bits, x * y) !== x * y)];
      const wide = [a / b, a % b, x / y, x % y, a / b + (a % b), a * b, x >> count, a << count];
      return [...wide.map((value) => hex(value, bits)), ...small.map((value) => hex(BigInt(value), 8))].join(' ');
    });
    expect(await linesOf(compiler, machine, source)).toEqual(expected);
  });

  // gcc refuses floating point on x86-64 without SSE.
  it.for(compiler === 'gcc' ? (['i386'] as const) : (['i386', 'x86-64'] as const))(
    'computes with floating point as the host does on %s',
    async (machine) => {
      const random = new Random(7);
      const view = new DataView(new ArrayBuffer(8));
      const ofDouble = (x: number) => (
        view.setFloat64(0, x),
        isNaN(x) ? '7ff8000000000000' : hex(view.getBigUint64(0), 64)
      );
      const ofFloat = (x: number) => (
        view.setFloat32(0, x),
        isNaN(x) ? '7fc00000' : hex(BigInt(view.getUint32(0)), 32)
      );
      const edges = [
        0,
        -0,
        1,
        -1,
        Infinity,
        -Infinity,
        NaN,
        Number.MIN_VALUE,
        Number.MAX_VALUE,
        2 ** -1022,
        2 ** -149,
        2 ** 53,
      ];
      const number = (scale: number) =>
        random.below(5)
          ? Number(random.bits(1 + random.below(53))) * random.pick([1, -1]) * 2 ** (scale - random.below(40))
          : random.pick(edges);
      const pairs = Array.from({ length: 400 }, () => random.pick([0, 0, -130, 100, -530, -1030, 500, 980])).map(
        (scale) => [number(scale), number(scale)],
      );
      const source = `static volatile union { uint64_t bits; double value; } pairs[][2] =
          {${pairs.map((pair) => `{${pair.map((x) => `{0x${ofDouble(x)}ull}`)}}`)}};
        static void body(void) { EACH(pairs) {
          double a = pairs[i][0].value, b = pairs[i][1].value; volatile float x = a, y = b; uint64_t bits = pairs[i][0].bits;
          SHOW(double, a + b); SHOW(double, a - b); SHOW(double, a * b); SHOW(double, a / b); SHOW(double, x);
          SHOW(double, (int64_t)bits); SHOW(double, bits); SHOW(double, (int32_t)bits);
          SHOW(float, x + y); SHOW(float, x * y); SHOW(float, x / y);
          SHOW(char, (a < b) | (a <= b) << 1 | (a == b) << 2 | (a > b) << 3 | (x >= y) << 4);
          SHOW(int64_t, a > -1e18 && a < 1e18 ? (int64_t)a : 0);
        } }`;
      const expected = pairs.map(([a, b]) => {
        const [x, y, bits] = [Math.fround(a), Math.fround(b), BigInt(`0x${ofDouble(a)}`)];
        const integers = [BigInt.asIntN(64, bits), bits, BigInt.asIntN(32, bits)].map(Number);
        const order = [a < b, a <= b, a === b, a > b, x >= y].reduce((sum, holds, bit) => sum | (+holds << bit), 0);
        return [
          ...[a + b, a - b, a * b, a / b, x, ...integers].map(ofDouble),
          ...[x + y, x * y, x / y].map(ofFloat),
          hex(BigInt(order), 8),
          hex(Math.abs(a) < 1e18 ? BigInt(Math.trunc(a)) : 0n, 64),
        ].join(' ');
      });
      expect(await linesOf(compiler, machine, source)).toEqual(expected);
    },
  );

  it("copies, fills and compares, with the kernel's own functions where it has them", async () => {
    const source = `static char text[] = "abcdefgh"; static volatile int three = 3;
      int memcmp(const void *a, const void *b, __SIZE_TYPE__ n) { return 0x42; }
      int (*volatile compare)(const void *, const void *, __SIZE_TYPE__) = memcmp;
      static void body(void) {
        __builtin_memmove(text + 1, text, three); __builtin_memmove(text + 4, text + 5, three);
        __builtin_memset(text, 'x', three - 2); __builtin_memcpy(text + 7, text, three - 2);
        for (int i = 0; i < 8; i++) put(text[i]);
        put(compare(text, text, 1));
      }`;
    expect(await linesOf(compiler, 'x86-64', source)).toEqual(['xabcfghxB']);
  });

  it.for(['i386', 'x86-64', 'UEFI'] as const)("has C++'s freestanding headers on %s", async (machine, context) => {
    needs(context, 'g++', 'objdump');
    const headers =
      'cstddef cstdint cstdarg cstdlib climits cfloat limits new type_traits initializer_list utility atomic';
    const source = `${headers.replace(/\w+ ?/g, (name) => `#include <${name.trim()}>\n`)}
      static_assert(sizeof(std::uintptr_t) == sizeof(void *) && sizeof(std::int64_t) == 8, "");
      static_assert(std::numeric_limits<long>::max() == LONG_MAX && std::is_unsigned<std::size_t>::value, "");
      struct Base { virtual int get() = 0; Base(); }; Base::Base() {}
      std::atomic<int> counter;
      extern "C" void kmain(void) { for (int step : {1, 2}) counter += std::move(step); }`;
    const { files, set } = machines[machine];
    const { executable } = await build(
      compiler,
      { ...files, 'src/main.cpp': source, 'src/c.c': '#include <limits.h>' },
      set,
    );
    expect(execFileSync('objdump', ['-d', executable], { encoding: 'utf8' })).toContain('lock');
  });
});

it('links no helper into a kernel that calls none', async (context) => {
  needsLinuxGcc(context);
  const { executable } = await build('gcc', { ...multiboot, 'src/main.c': 'void kmain(void) {}' }, machines.i386.set);
  const names = readSymbols(readElf(readFileSync(executable))).map(({ name }) => name);
  expect(names.filter((name) => /^(__\w+\d|mem)/.test(name))).toEqual([]);
});

it('links 32-bit code with a gcc that does not tell its linker of -m32, and with a linker that lists nothing', async (context) => {
  needsLinuxGcc(context);
  const cc = `#!/bin/sh
    case "$*" in *--dependency-file*) echo "ld: unrecognized option '--dependency-file'"; exit 1;; esac
    exec gcc -specs="\${0%/*}/bare" "$@"`;
  const files = { ...multiboot, cc, bare: '*link:\n-static\n\n', 'src/main.c': 'void kmain(void) {}' };
  const project = scratchProject(files, { set: ['kernel.compiler=./cc', ...machines.i386.set] });
  chmodSync(join(project.root, 'cc'), 0o755);
  const { executable, filesRead } = await buildKernel(project);
  expect(readElf(readFileSync(executable)).bits).toBe(32);
  expect(filesRead).toContain(join(project.root, 'linker.ld'));
});
