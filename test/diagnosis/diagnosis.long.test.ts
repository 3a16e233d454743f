import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { osdev, runWithReport } from '../support/command';
import { limineGuest } from '../support/guests';
import { watchLoading } from '../support/loaded-files';
import { buildProbe, compileKernel, probesFolder } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const linkerScript = join(probesFolder, 'common', 'linker.ld');

/** A probe by its name, or a kernel of broken.c by its macro. */
function build(name: string, flags: string[] = [], compiler = 'gcc'): string {
  const isProbe = name === name.toLowerCase();
  const source = isProbe ? join(probesFolder, name, 'main.c') : join(__dirname, 'broken.c');
  return compileKernel(
    source,
    join(scratch(), 'kernel.elf'),
    ['-w', ...(isProbe ? [] : [`-D${name}`]), ...flags],
    compiler,
  );
}

function run(file: string, flags: string[] = [], env = process.env) {
  const { status, stderr, report } = runWithReport(file, flags, env);
  const { diagnosis } = report;
  return { status, stderr, report, ...diagnosis, names: diagnosis?.backtrace?.map(({ symbol }) => symbol) };
}

const guilty = ['guilty', 'caller', 'kmain'];
type Case = [name: string, outcome: string, cause: RegExp, frames: string[]];

function check([name, outcome, cause, frames]: Case, flags: string[] = [], compiler = 'gcc') {
  const { status, report, summary, names, stderr } = run(build(name, flags, compiler), [
    '--timeout',
    outcome === 'timeout' ? '4' : '60',
  ]);
  expect(summary).toMatch(cause);
  expect([report.outcome, status, names?.slice(0, frames.length)]).toEqual([outcome, 1, frames]);
  expect(stderr.split('\n').length).toBeLessThan(32);
}

describe.for([
  ['gcc', '-O0 -gdwarf-4'],
  ['gcc', '-O2 -fomit-frame-pointer'],
  ['clang', '-O0 -fomit-frame-pointer'],
  ['clang', '-O2 -gdwarf-4'],
])('%s %s', ([compiler, flags]) => {
  it.for<Case>([
    ['crash-null', 'triple-fault', /main\.c:7.*null pointer.*no IDT/, ['raise_priority', 'start_scheduler', 'kmain']],
    ['crash-stack', 'triple-fault', /stack ran out/, ['descend', 'descend']],
    ['crash-sse', 'triple-fault', /main\.c:4.*SSE is not enabled/, ['clear_vector', 'kmain']],
    ['spin', 'timeout', /spins in acquire/, ['acquire', 'kmain']],
    ['NO_IDT', 'triple-fault', /no IDT/, guilty],
    ['ABSENT_GATE', 'triple-fault', /gate for vector 6 is not present/, guilty],
    ['BAD_SELECTOR', 'triple-fault', /gate for vector 6 names a bad selector.*0x48/, guilty],
    ['PHYSICAL', 'triple-fault', /physical address: add the HHDM/, guilty],
    ['NEW_CR3', 'triple-fault', /new CR3 .* does not map the running code/, guilty],
    ['PIC_NOT_REMAPPED', 'panic', /timer interrupt .* vector 8 .* PIC was not remapped/, guilty],
  ])('%s', (kernel, context) => {
    needs(context, compiler);
    check(kernel, flags.split(' '), compiler);
  });
});

it.for<Case>([
  ['NULL_CALL', 'panic', /in guilty .* jump to 0x0, through a null pointer/, guilty],
  ['INLINED', 'panic', /in store .* null pointer/, ['store', ...guilty]],
  ['HANDLER_FAULTS', 'panic', /^Page fault in guilty/, guilty],
  ['ENDLESS_FAULT', 'timeout', /returns without fixing the cause/, guilty],
  ['NO_EOI', 'timeout', /IRQ 0 was never acknowledged/, guilty],
  ['PANIC', 'panic', /panicked in guilty .* kernel_panic/, ['halt', 'kernel_panic', ...guilty]],
  ['INLINED_PANIC', 'panic', /panicked in guilty .* inlined_panic/, ['inlined_panic', ...guilty]],
  ['SMASHED', 'panic', /return address was overwritten/, ['guilty']],
  ['RETURNS_ASTRAY', 'panic', /RET in guilty .* returned to 0xffffffffdead0000.* overwritten/, ['guilty']],
  ['POPS="1"', 'panic', /switch_task switches stacks: it pushes 2 words and pops 1/, ['switch_task']],
  ['POPS="3"', 'panic', /switch_task switches stacks: it pushes 2 words and pops 3/, ['switch_task']],
  ['BAD_IRET', 'panic', /IRET found a bad frame/, guilty],
  ['VIRTUAL_CR3', 'panic', /CR3 takes a physical address/, guilty],
  ['SHORT_GATE', 'timeout', /gate leads to 0x8\w+, .* upper half/, guilty],
  ['NO_STI', 'timeout', /interrupt is waiting for STI/, guilty],
  ['NO_IRET', 'timeout', /returned with RET/, ['guilty']],
  ['RETURNS', 'panic', /entry, which must never return/, []],
  ['REFUSED', 'panic', /refused base revision 2/, guilty],
])('%s', (kernel) => check(kernel));

it.for(['RECOVERED', 'JUMPED_OUT'])('passes a halt after an exception that is over: %s', (name) => {
  expect(run(build(name)).report).toMatchObject({ outcome: 'halt', passed: true });
});

it.for(['-O2', '-Os'])('passes a halt beside an inlined panic: %s', (level) => {
  expect(run(build('PANIC_NOT_TAKEN', [level])).report).toMatchObject({ outcome: 'halt', passed: true });
});

it('tells of a panic before its exit status, and places it at the OUT', () => {
  const { summary, names, instruction } = run(build('EXITS'));
  expect(summary).toMatch(/^The kernel panicked in guilty .* exit_in_panic\. The guest exited with status 35/);
  expect([names, instruction!.text]).toEqual([['outb', 'exit_in_panic', ...guilty], expect.stringMatching(/^out /)]);
});

describe('a frame that the code does not explain', () => {
  /** `middle` has the instructions and directives that are given, and then calls a function that faults. */
  function framesWith(body: string, flags: string[] = []) {
    const text = `#include "probe.h"
        void middle(void), fault(void);
        __attribute__((noipa)) void fault(void) { __builtin_trap(); }
        __attribute__((noipa)) void kmain(void) { middle(); for (;;); }
        __asm__(".text; .type middle, @function; middle: ${body}; .size middle, . - middle");`;
    const kernel = limineGuest(text, '-w', ...flags);
    return run(kernel).backtrace!.map(({ symbol, guess }) => `${symbol}${guess ? '?' : ''}`);
  }
  const byRegister = 'mov $24, %eax; sub %rax, %rsp';

  it('is found by call frame information', () => {
    const body = `.cfi_startproc; ${byRegister}; .cfi_adjust_cfa_offset 24; call fault; .cfi_endproc`;
    expect(framesWith(body, ['-fno-asynchronous-unwind-tables'])).toEqual(['fault', 'middle', 'kmain']);
  });

  it('is marked as a guess if only the frame pointer leads to it', () => {
    const body = `push %rbp; lea (%rsp), %rbp; ${byRegister}; call fault`;
    expect(framesWith(body)).toEqual(['fault', 'middle', 'kmain?']);
  });

  it('is not taken from the path that lies behind a call that never returns', () => {
    // The word on top is a stale return address, and the path that skips the call has not pushed it.
    const body = 'call 3f; 1: test %rsp, %rsp; jz 2f; push $1b; call fault; 2: ud2; 3: ret';
    expect(framesWith(body)).toEqual(['fault', 'middle', 'kmain']);
  });
});

it('passes a halt while the loader still holds the other processors', () => {
  expect(run(build('PARKED'), ['--cores', '3']).stderr).toMatch(/PASSED \(halt\).* stopped in guilty/);
});

it('shows the line that called a panic, and not the halt in it', () => {
  const { stderr } = run(build('PANIC'));
  expect(stderr).toMatch(/^Source +broken.c:\d+: kernel_panic\("out of luck\\n"\);\nBacktrace/m);
});

it('reports the faults, the source and the entry that refused', () => {
  const { faults, backtrace, pageWalk, registers, instruction } = run(build('READ_ONLY'));
  expect(faults).toMatchObject([{ vector: 14, errorCode: 3, address: registers!.cr2, rip: instruction!.address }]);
  expect(backtrace![0]).toMatchObject({ file: 'broken.c', source: '*(volatile char *)"constant" = 1;' });
  expect(pageWalk!.map(({ table, refusal }) => refusal ?? table)).toEqual([
    'PML4',
    'PDPT',
    'PD',
    'the page is read-only',
  ]);
});

it('folds a recursion that runs over all of memory', () => {
  const { summary, backtrace } = run(build('RECURSION'), ['--memory', '64']);
  expect(summary).toContain('stack ran out');
  expect(backtrace).toMatchObject([{ symbol: 'guilty' }, { symbol: 'guilty', repeated: { frames: 1 } }]);
});

it('names the function of a halt that passes, without loading the DWARF reader', () => {
  const { env, loaded } = watchLoading();
  const { stderr, report } = run(build('halt'), [], env);
  expect(stderr).toMatch(/It stopped in kmain\.\n/);
  expect(loaded()).toMatch(/inspect.scene\.ts/);
  expect(loaded()).not.toMatch(/dwarf/);
  expect(report).not.toHaveProperty('diagnosis');
});

it('gives a stripped kernel the same addresses, and an image its symbols', (context) => {
  needs(context, 'strip');
  const kernel = build('crash-null', ['-fomit-frame-pointer']);
  execFileSync('strip', [kernel, '-o', `${kernel}.stripped`]);
  osdev(['build', `${kernel}.stripped`, '--output', `${kernel}.iso`], { cwd: scratch() });
  const named = run(`${kernel}.iso`, ['--symbols', kernel]);
  expect(named.names).toEqual(['raise_priority', 'start_scheduler', 'kmain']);
  expect(run(`${kernel}.stripped`).backtrace).toEqual(named.backtrace!.map(({ address }) => ({ address })));
});

it('does with symbols where the debug information is damaged', (context) => {
  needs(context, 'objcopy');
  const kernel = buildProbe('crash-null', scratch());
  writeFileSync(`${kernel}.junk`, 'no debug information');
  execFileSync('objcopy', ['--update-section', `.debug_info=${kernel}.junk`, kernel]);
  const { names, notes } = run(kernel);
  expect([names![0], notes]).toEqual(['raise_priority', [expect.stringContaining('cannot be read')]]);
});

it('follows a relocated C++ kernel', (context) => {
  needs(context, 'g++');
  const cwd = scratch({
    'main.cpp': `namespace mm { struct Heap { long used; __attribute__((noipa)) void grow(); }; }
      void mm::Heap::grow() { used++; }
      extern "C" void _start() { mm::Heap *volatile heap = nullptr; heap->grow(); for (;;) asm("hlt"); }`,
  });
  execFileSync('g++', '-O2 -g -gz -ffreestanding -nostdlib -fpie -static-pie main.cpp -o kernel.elf'.split(' '), {
    cwd,
  });
  expect(run(join(cwd, 'kernel.elf')).backtrace).toMatchObject([
    { symbol: 'mm::Heap::grow', file: 'main.cpp', line: 2, address: expect.stringMatching(/^0xffffffff8/) },
    { symbol: '_start', line: 3 },
  ]);
});

describe.for(['0', '2'])('Rust at opt-level %s', (level) => {
  // The host's own core library serves, since the kernel runs none of its SSE code.
  function buildRust(...flags: string[]): string {
    const kernel = join(scratch(), 'kernel.elf');
    const links = ['-nostdlib', '-static', `-T${linkerScript}`, '-Wl,--build-id=none,--unresolved-symbols=ignore-all'];
    const options = [
      `opt-level=${level}`,
      'panic=abort',
      'debug-assertions=off',
      'relocation-model=static',
      'code-model=kernel',
      ...links.map((link) => `link-arg=${link}`),
    ];
    execFileSync('/usr/bin/rustc', [
      '--edition=2021',
      '-g',
      ...options.map((option) => `-C${option}`),
      ...flags,
      join(__dirname, 'kernel.rs'),
      '-o',
      kernel,
    ]);
    return kernel;
  }

  it('names the function that used a null pointer', (context) => {
    needs(context, '/usr/bin/rustc');
    const { summary, names } = run(buildRust());
    expect(summary).toMatch(/kernel\.rs:15.*null pointer/);
    expect(names).toEqual(['kernel::tasks::guilty', 'kernel::kmain']);
  });

  it('knows a halt in the panic handler', (context) => {
    needs(context, '/usr/bin/rustc');
    const { report, summary } = run(buildRust('--cfg=panics'));
    expect(summary).toContain('panicked in kernel::tasks::guilty (kernel.rs:13)');
    expect(report.outcome).toBe('panic');
  });
});
