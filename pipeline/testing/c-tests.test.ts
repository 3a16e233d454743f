import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { scratchProject } from '../../test/support/projects';
import { needs, needsLinuxGcc } from '../../test/support/tools';
import { runTests } from './run-tests';

beforeEach(needsLinuxGcc);

const cases = `#include <osdev/test.h>
#include <stddef.h>
#include <stdint.h>
extern int is_ready;
static void check_positive(int number) { CHECK_GT(number, 0); }
TEST(passes) {
    struct { unsigned bits : 3; } field = {5};
    char text[] = "abc";
    int calls = 0;
    CHECK(is_ready);
    CHECK_EQ(calls++, 0); CHECK_EQ(calls, 1); CHECK_EQ(field.bits, 5); CHECK_EQ(sizeof text, 4);
    CHECK_NE(text, text + 1); CHECK_STR_EQ(text, "abc"); CHECK_MEM_EQ(text, "abd", 2);
}
TEST(numbers) { CHECK_EQ(UINT64_MAX, 7); }
TEST(in_a_function) { check_positive(-12); FAIL("not reached"); }
TEST(strings) { CHECK_STR_EQ("a\\n\\x1b", (const char *)NULL); }
TEST(bytes) { CHECK_MEM_EQ("abc", "axc", 3); }
TEST(skips) { SKIP("no\\nok 9"); }
TEST(faults) {
    CHECK_FAULT(6, __asm__ volatile("ud2"));
    CHECK_EQ(FAULT_ERROR_CODE(), 0);
    CHECK_FAULT(13, __asm__ volatile("mov %0, %%ds" : : "r"(0xff8)));
    CHECK_EQ(FAULT_ERROR_CODE(), 0xff8);
}
TEST(wrong_fault) { CHECK_FAULT(14, __asm__ volatile("int3")); }
TEST(no_fault) { CHECK_FAULT(14, (void)0); }
TEST(pointers) { CHECK_EQ((char *)0x1000, (char *)16); }
`;

const reported = (file: string) => [
  ['passes', 'passed'],
  [
    'numbers',
    'failed',
    `${file}:14: CHECK_EQ(UINT64_MAX, 7) failed`,
    '   left: 18446744073709551615 (0xffffffffffffffff)',
    '  right: 7',
  ],
  ['in_a_function', 'failed', `${file}:5: CHECK_GT(number, 0) failed`, '   left: -12', '  right: 0'],
  ['strings', 'failed', expect.any(String), '   left: "a\\n\\x1b"', '  right: NULL'],
  ['bytes', 'failed', expect.any(String), '   left: 62 63', '  right: 78 63', '  from byte 1'],
  ['skips', 'skipped', 'no ok 9'],
  ['faults', 'passed'],
  ['wrong_fault', 'failed', expect.stringContaining('the exception was 3')],
  ['no_fault', 'failed', expect.stringContaining('there was no exception')],
  ['pointers', 'failed', expect.any(String), '   left: 0x1000', '  right: 0x10'],
];

const kernelWith = (main: string) =>
  `#include <osdev/test.h>\nint is_ready;\nvoid ${main}(void) { is_ready = 1; RUN_TESTS(); for (;;) {} }`;

const multiboot = (start: string) => ({
  'linker.ld':
    'ENTRY(start) SECTIONS { . = 1M; .text : { *(.multiboot) *(.text) } . = ALIGN(4K); .data : { *(.data) } .bss : { *(.bss) } }',
  'src/boot.S': `.section .multiboot, "a"; .long 0x1badb002, 0, -0x1badb002
    .bss; .skip 16384; stack:
    .text; .code32; .globl start; start: mov $stack, %esp; ${start}`,
  'src/main.c': kernelWith('kmain'),
});

const toLongMode = `mov $top, %eax; mov %eax, %cr3; mov $0x20, %eax; mov %eax, %cr4
  mov $0xc0000080, %ecx; mov $0x100, %eax; xor %edx, %edx; wrmsr; mov $0x80000001, %eax; mov %eax, %cr0
  lgdt table; ljmp $8, $1f; .code64; 1: xor %eax, %eax; mov %eax, %ss; call kmain
  .data; .balign 4096; top: .quad 2f + 3; .balign 4096; 2: .quad 3f + 3; .balign 4096; 3: .quad 0x83; .balign 4096
  4: .quad 0, 0x00209a0000000000; table: .word 15; .long 4b`;

const kinds = {
  Limine: { flags: [], files: { 'src/main.c': kernelWith('kmain') } },
  'movable Limine': { flags: ['-fPIE'], files: { 'src/main.c': kernelWith('kmain') } },
  '32-bit Multiboot': { flags: ['-m32'], files: multiboot('call kmain') },
  '64-bit Multiboot': { flags: ['-mcmodel=small'], files: multiboot(toLongMode) },
  UEFI: { flags: [], settings: 'bootloader.kind = "none"', files: { 'src/main.c': kernelWith('efi_main') } },
};

const builds = ['gcc', 'clang'].flatMap((compiler) => Object.keys(kinds).map((kind) => ({ compiler, kind })));

it.for(builds)('reports each kind of check in a $kind kernel from $compiler', async ({ compiler, kind }, context) => {
  needs(context, ...(compiler === 'gcc' ? ['g++'] : ['clang', 'ld.lld']));
  const { flags, files, settings = '' } = kinds[kind];
  const withCxx = kind === 'Limine';
  const project = scratchProject({
    ...files,
    'osdev.toml': `${settings}\n[kernel]\ncompiler = "${compiler}"\nflags = ${JSON.stringify([...flags, '-Wall', '-Wextra', '-Werror'])}`,
    'tests/a.c': cases,
    ...(withCxx && { 'tests/b.cpp': cases }),
  });
  let printed = '';
  const results = await runTests(project, { onResult: (_, output) => (printed += output) });
  const found = results.map(({ runs: [run] }) =>
    run.cases.map(({ name, status, details }) => [name, status, ...details]),
  );
  expect(found, printed + results[0].runs[0].summary).toEqual(
    ['tests/a.c', ...(withCxx ? ['tests/b.cpp'] : [])].map(reported),
  );
  expect(results[0]).toMatchObject({ passed: false, runs: [{ outcome: 'exit' }] });
});

it('passes only a test whose cases all ran', async () => {
  const test = (body: string) => `#include <osdev/test.h>\nTEST(first) {}\nTEST(second) { ${body} }\nTEST(third) {}`;
  const exit = '__asm__ volatile("outb %0, $0xf4" : : "a"((char)0x10))';
  const project = scratchProject({
    'osdev.toml': `test.success-exit-code = 3
      [[test.cases]]\nname = "meant"\nexpect = "triple-fault"
      [[test.cases]]\nname = "spins"\ntimeout = 1`,
    'src/main.c': `#include <osdev/test.h>\n__attribute__((weak)) void early(void) {}\nvoid kmain(void) { early(); RUN_TESTS(); }`,
    'tests/good.c': test(''),
    'tests/broken.c': test('nonsense'),
    'tests/crashes.c': test('__builtin_trap();'),
    'tests/early.c': `${test('')}\nvoid early(void) { ${exit}; }`,
    'tests/empty.c': '#include <osdev/test.h>',
    'tests/exits.c': test(`${exit};`),
    'tests/meant.c': '#include <osdev/test.h>\nTEST(dies) { __builtin_trap(); }',
    'tests/spins.c': test('for (volatile int i = 0;; i++) {}'),
  });
  const results = await runTests(project);
  const failures = Object.fromEntries(results.map(({ name, passed, runs }) => [name, !passed && runs[0].summary]));
  expect(failures).toEqual({
    good: false,
    meant: false,
    broken: 'tests/broken.c did not compile.',
    crashes: expect.stringMatching(/in osdev_test_second \(crashes.c:3\).*Only 1 of 3 planned cases ran/),
    early: expect.stringContaining('did not reach RUN_TESTS'),
    empty: expect.stringContaining('has no TEST'),
    exits: expect.stringContaining('Only 1 of 3 planned cases ran. It ended in second.'),
    spins: expect.stringContaining('still running after 1 s'),
  });
  expect(readFileSync(join(project.buildFolder, 'test/junit.xml'), 'utf8')).toContain(
    '<testsuites name="kernel" tests="16" failures="5" errors="1" skipped="3"',
  );
});

it.for([
  ['a kernel with no RUN_TESTS', '', 'void kmain(void) { for (;;) {} }'],
  [
    'a UEFI application with none',
    'bootloader.kind = "none"',
    'long efi_main(void *image, void *system) { return 0; }',
  ],
  [
    'a library',
    'kernel.kind = "library"',
    'void copy(char *to, char *from, int count) { __builtin_memcpy(to, from, count); }',
  ],
])('tests %s', async ([, settings, source]) => {
  const project = scratchProject({
    'osdev.toml': settings,
    'src/main.c': `int answer(void) { return 42; }\n${source}`,
    'tests/answer.c': '#include <osdev/test.h>\nint answer(void);\nTEST(is_known) { CHECK_EQ(answer(), 42); }',
  });
  expect(await runTests(project)).toMatchObject([{ passed: true, runs: [{ cases: [{ name: 'is_known' }] }] }]);
});

it('says why a file in tests/ can be no test', async () => {
  const project = scratchProject({
    'src/main.c': kernelWith('kmain'),
    'tests/shared.c': 'int shared;',
    'tests/wide.c': Buffer.from('\uFEFF#include <osdev/test.h>\n', 'utf16le'),
  });
  expect((await runTests(project, { jobs: 1 })).map(({ runs }) => runs[0].summary)).toEqual([
    expect.stringContaining('tests/shared.c does not include <osdev/test.h>'),
    expect.stringContaining('tests/wide.c is saved as UTF-16'),
  ]);
});

const panicking = (cases: string) =>
  scratchProject({
    'src/main.c': `${kernelWith('kmain')}
      void panic(const char *text) {
        while (*text) __asm__ volatile("outb %0, %1" : : "a"(*text++), "d"((short)0x3f8));
        for (;;) __asm__ volatile("cli; hlt");
      }`,
    'tests/a.c': `#include <osdev/test.h>\nvoid panic(const char *);\n${cases}`,
    'tests/b.c': '#include <osdev/test.h>\nTEST(elsewhere) { FAIL("it ran"); }',
  });

it.for([
  ['panic("PANIC: freed twice")', 'passed', expect.any(String)],
  [
    'panic("out of memory")',
    'failed',
    expect.stringContaining('should panic with "freed twice", which did not appear'),
  ],
  ['', 'failed', '1 of 1 cases failed.'],
  ['__builtin_trap()', 'failed', expect.stringContaining('The case should panic, and then halt')],
])('judges a case that should panic and does %j', async ([statement, status, summary]) => {
  const cases = `TEST_PANICS(frees, "freed twice") { ${statement}; }\nTEST_FAULTS(traps, 6) { __builtin_trap(); }`;
  const [{ passed, runs }] = await runTests(panicking(cases), { filter: 'a' });
  expect([passed, runs[0].summary]).toEqual([status === 'passed', summary]);
  expect(runs[0].cases).toMatchObject([
    { name: 'frees', status },
    { name: 'traps', status: 'passed' },
  ]);
});

it('runs one case by its name', async () => {
  const project = panicking(
    'TEST(one_more) { panic(""); }\nTEST(one) {}\nTEST_PANICS(two, "2") { panic("2"); }\nTEST_FAULTS(three, 6) {}',
  );
  for (const [name, status] of [
    ['one', 'passed'],
    ['two', 'passed'],
    ['three', 'failed'],
  ]) {
    const results = await runTests(project, { case: name });
    expect(results).toMatchObject([{ name: 'a', passed: status === 'passed', runs: [{ cases: [{ name, status }] }] }]);
  }
});
