import { execFile, execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeEach, expect, it } from 'vitest';
import { VIEWS } from '../../emulator/inspect/views/views';
import { ProjectFiles } from '../../generators/tutorial/project-files';
import { readTrack } from '../../generators/tutorial/tracks';
import { builder, viewer } from '../../library';
import { osdev } from '../support/command';
import { debug, serve } from '../support/gdb';
import { limineGuest } from '../support/guests';
import { compileUefiApp } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';
import { DRIVER } from './driver';

beforeEach(needsLinuxGcc);

const inOrder = (...patterns: string[]) => new RegExp(patterns.join('[^]*'));
const quickly = { timeout: 40_000 };
const withCard = ['--set', 'runner.nic=e1000'];

const busy = `${DRIVER}
volatile u64 ticks;
void on_interrupt(struct frame *frame) { if (frame->vector == 14) finish(); ticks++, outb(0x20, 0x20); }
void ready(void) {}
void kmain(void) {
    load_tables();
    idt[8].ist = 1, idt[3].kind = 0xef, idt[40].selector = KERNEL_DS;
    outb(0x20, 0x11), outb(0x21, 32), outb(0x21, 4), outb(0x21, 1), outb(0x21, 0xfe);
    outb(0xa0, 0x11), outb(0xa1, 40), outb(0xa1, 2), outb(0xa1, 1), outb(0xa1, 0xff);
    outb(0x43, 0x34), outb(0x40, 0xa9), outb(0x40, 0x04);
    volatile u32 *apic = (u32 *)(hhdm() + 0xfee00000), *io_apic = (u32 *)(hhdm() + 0xfec00000);
    apic[0x350 / 4] = 0x700, apic[0x360 / 4] = 0x400, apic[0x370 / 4] = 0xfe, apic[0x80 / 4] = 0x10;
    io_apic[0] = 0x10 + 2 * 10, io_apic[4] = 0xa000 | 77;
    map(0x400000, 0x123000 | PRESENT | USER), map(0x401000, 0x7000 | PRESENT | USER | WRITABLE | NO_EXECUTE);
    send_frame();
    WRITE_CR(4, READ_CR(4) | 0x200);
    __asm__ volatile("fninit; fld1; fldpi; movq %0, %%xmm3" :: "r"(0x1122334455667788));
    ready();
    __asm__ volatile("sti; hlt; nop; cli");
    *(volatile int *)0x12345678000 = 1;
}`;

/** Gives what GDB prints for each command, once the kernel is `ready`. */
async function answersTo(kernel: string, commands: string[], ...flags: string[]) {
  const marked = commands.flatMap((command) => ['echo @@\\n', command]);
  const { port, ended } = await serve(kernel, ...flags);
  const script = [
    `target remote 127.0.0.1:${port}`,
    'hbreak ready',
    'continue',
    'delete',
    ...marked,
    'echo @@\\n',
    'kill',
  ];
  // The answers of a monitor go to standard error, and only a log has all in order.
  const log = join(scratch(), 'log');
  const setUp = [`set logging file ${log}`, 'set logging redirect on', 'set logging enabled on'];
  await promisify(execFile)('gdb', ['-nx', '-batch', kernel, ...[...setUp, ...script].flatMap((one) => ['-ex', one])]);
  await ended;
  const answers = readFileSync(log, 'utf8').replaceAll('\r', '').split('@@\n').slice(1);
  return (command: string) => answers[commands.indexOf(command)];
}

const all = (text: string, pattern: RegExp) =>
  [...text.matchAll(new RegExp(pattern, 'gm'))].map(([, ...fields]) => fields);
const number = (digits: string) => BigInt(`0x${digits.replace('0x', '')}`);
const numbers = (text: string, pattern: RegExp) => all(text, pattern).map((fields) => fields.map(number));

it("agrees with QEMU's monitor and QEMU's registers", quickly, async (context) => {
  needs(context, 'gdb', 'qemu-system-x86_64');
  const kernel = limineGuest(busy, '-O0');
  const both = ['p/x $xmm3.v2_int64', 'p/x $fctrl', 'p/x $fstat', 'p/x $mxcsr', 'p/x $cr0', 'p/x $cr4', 'p/x $efer'];
  const flags = [...withCard, '--firmware', 'bios'];
  const views = ['registers', 'gdt', 'idt', 'tss', 'mem', 'walk 0x400abc', 'irq', 'pci'];
  const infos = ['info registers', 'info mem', 'info pic', 'info lapic', 'info pci', 'gva2gpa 0x400abc'];
  const tables = ['x/512gx &idt', 'x/13gx (char *)&tss + 4', 'x/7gx &gdt'];
  const [ours, qemus] = await Promise.all([
    answersTo(kernel, [...views.map((name) => `monitor ${name}`), ...both], ...flags),
    answersTo(kernel, [...infos.map((name) => `monitor ${name}`), ...tables, ...both], ...flags, '--emulator', 'qemu'),
  ]);
  const [view, info] = [ours, qemus].map((side) => (name: string) => side(`monitor ${name}`));
  const same = (found: unknown[], expected: unknown[], least: number) => {
    expect(found).toEqual(expected);
    expect(found.length).toBeGreaterThanOrEqual(least);
  };
  expect(both.map(ours)).toEqual(both.map(qemus));

  for (const name of ['RIP', 'CR0', 'CR4', 'EFER'])
    same(
      numbers(view('registers'), new RegExp(`^  ${name} +(\\w+)`)),
      numbers(info('info registers'), new RegExp(`${name}=(\\w+)`)),
      1,
    );
  for (const name of ['CS', 'SS', 'DS', 'ES', 'TR']) {
    const row = new RegExp(`^  ${name} +(\\w+) .* (\\d) +(0x\\w+)(?: <\\w+>)? +(0x\\w+)$`);
    const [[selector, base, limit, ring]] = numbers(
      info('info registers'),
      new RegExp(`^${name} =(\\w+) (\\w+) (\\w+) \\w+ DPL=(\\d)`),
    );
    same(numbers(view('gdt'), row), [[selector, ring, base, limit]], 1);
  }
  for (const name of ['GDT', 'IDT']) {
    const place = numbers(view(name.toLowerCase()), /^.DT: at (\w+) <.dt>, limit (\w+)/);
    same(place, numbers(info('info registers'), new RegExp(`^${name}= +(\\w+) (\\w+)`)), 1);
  }

  const [gates, stacks, descriptors] = tables.map((command) => numbers(qemus(command), /\t(0x\w+)/).flat());
  // QEMU's far return does not mark its segment as accessed.
  const marked = (values: bigint[]) => values.slice(0, 5).map((value) => value | (1n << 40n));
  same(marked(numbers(view('gdt'), /(0x\w{16})$/).flat()), marked(descriptors.slice(1)), 5);
  same(numbers(view('tss'), /^ {2}(?:RSP|IST)\d +(\w+)/).flat(), stacks.slice(0, 11).toSpliced(3, 1), 10);
  const expectedGates = Array.from({ length: 256 }, (_, vector) => {
    const [low, high] = gates.slice(2 * vector);
    const [stack, handler] = [(low >> 32n) & 7n, (low & 0xffffn) | ((low >> 48n) << 16n) | (high << 32n)];
    const kind = (low >> 40n) & 1n ? 'trap' : 'interrupt';
    return [`${vector}`, kind, `${(low >> 45n) & 3n}`, stack ? `${stack}` : '', (low >> 16n) & 0xffffn, handler];
  });
  const rows = all(view('idt'), /^ {2}(\d+) .*(trap|interrupt) gate +(\d) +(\d?) +(0x\w+) +(0x\w+)/);
  same(
    rows.map((row) => [...row.slice(0, 4), ...row.slice(4).map(number)]),
    expectedGates,
    256,
  );

  // QEMU tells ranges apart by fewer bits.
  const ranges: [bigint, bigint, string][] = [];
  for (const [start, end, write, ring] of all(view('mem'), /^ {2}(0x\w+) +(0x\w+) +\d+ \w+ +r(.). +(user|kernel)/)) {
    const [rights, last] = [`${ring === 'user' ? 'u' : '-'}r${write}`, ranges.at(-1)];
    if (last?.[1] === number(start) && last[2] === rights) last[1] = number(end) + 1n;
    else ranges.push([number(start), number(end) + 1n, rights]);
  }
  same(
    ranges,
    all(info('info mem'), /^(\w+)-(\w+) \w+ (...)/).map(([start, end, rights]) => [number(start), number(end), rights]),
    6,
  );
  same(numbers(view('walk 0x400abc'), /physical (\w+)/), numbers(info('gva2gpa 0x400abc'), /gpa: (\w+)/), 1);

  const chips = all(view('irq'), /^ {2}(?:master|slave) +(\d+) +(\w+) +\w+ +(\w+)/);
  same(
    chips.map(([base, imr, isr]) => [number(imr), number(isr), BigInt(base)]),
    [0, 1].flatMap((chip) =>
      numbers(info('info pic'), new RegExp(`pic${chip}: irr=\\w+ imr=(\\w+) isr=(\\w+).* irq_base=(\\w+)`)),
    ),
    2,
  );
  same(
    all(view('irq'), /^ {2}(\d+) .* (\d+) +fixed +APIC (\d+) +(edge|level)(, active low)? +(masked)?/),
    all(info('info pic'), /pin (\d+) +\w+ dest=(\d+) vec=(\d+) +active-(..) (edge|level) +(masked)?/).map(
      ([pin, destination, vector, active, trigger, masked]) => [
        pin,
        vector,
        destination,
        trigger,
        active === 'lo' ? ', active low' : undefined,
        masked,
      ],
    ),
    24,
  );
  const apic = { 'LVT LINT0': 'LVT0', 'LVT LINT1': 'LVT1', 'LVT Error': 'LVTERR', 'Task priority': 'TPR' };
  for (const [name, theirs] of Object.entries(apic))
    same(
      numbers(view('irq'), new RegExp(`${name} +(\\w+)`)),
      numbers(info('info lapic'), new RegExp(`\\b${theirs}\\s+(\\w+)`)),
      1,
    );

  same(
    all(view('pci'), /^ {2}00:(\w+)\.(\d) +\S+ +(\w{4}:\w{4})/).map(([device, part, id]) => [
      `${number(device)}`,
      part,
      id,
    ]),
    all(info('info pci'), /device +(\d+), function (\d):\n.*PCI device (\S+)/),
    6,
  );
  same(
    numbers(view('pci'), /(0x\w+) +(0x\w+) +\d+ \w+ +on/).map(([start, end]) => end - start),
    numbers(info('info pci'), /BAR[0-5]: .* at (\w+) \[(\w+)\]/).map(([start, end]) => end - start),
    5,
  );
});

it('answers each monitor command, steps over an interrupt, and catches an exception', quickly, async (context) => {
  needs(context, 'gdb');
  const expected: [string, string][] = [
    ['monitor help', VIEWS.map(({ name }) => `(?=[^]*\\b${name} .*show )`).join('')],
    [
      'monitor registers',
      'long mode, 64-bit code, ring 0[^]*RIP +\\w+ +ready[^]*CR0 +\\w+ +PE .*PG[^]*EFER +\\w+ +LME LMA NXE',
    ],
    ['monitor gdt', '0x0028 +TSS, busy +0 +\\w+ <tss> +0x67 +TR'],
    ['monitor idt', '40 .*gate_stubs\\+0x280\n! The selector 0x10 names no 64-bit code segment'],
    ['monitor tss', 'IST1 +\\w+ +in rescue_stack, for vector 8'],
    ['monitor mem', '0x0+401000 +0x0+401fff +4 KiB +rw- +user +0x7000'],
    ['monitor walk ring + 8', '<ring\\+0x8>: physical .* rw- for the kernel'],
    ['monitor walk 0x402000', 'PT +2 .*\n! The entry is not present'],
    ['monitor phys', '0x00fec00000 .* I/O APIC'],
    ['monitor irq lines', '^PIC lines\n.*\n +0 +PIT +32 +edge +enabled.* gate_stubs\\+0x200'],
    ['monitor timers', 'PIT 0 +rate generator +1000.15 Hz'],
    ['monitor pci', 'e1000 +8086:100e .*BusMaster'],
    ['monitor devices e1000', 'TDT +1\n[^]*transmit ring: .* size 8, the device is at 1[^]*60 bytes, EOP IFCS RS DD'],
    ['monitor findings', 'Findings: none'],
    ['monitor walk 1 +', 'is not an expression'],
    ['monitor catch 256', 'Cannot catch "256"'],
    ['monitor info mem', '0+400000-0+401000 0+1000 ur-'],
    ['info registers cr0 idtr_limit', 'PE ET WP PG[^]*4095'],
    ['info float', 'R7: Valid .*\\+1 [^]*=>R6: Valid .*3.14159[^]*R5: Empty'],
    ['p/x $ymm3.v4_int64', '0x1122334455667788, 0x0, 0x0, 0x0'],
    ['finish', 'kmain'],
    ['stepi 4', '0x12345678000 = 1'],
    ['p ticks > 0 && $_caller_is("kmain", 0)', '= 1'],
    ['monitor catch exceptions', 'every exception'],
    [
      'continue',
      'Caught int 0x0e \\(page fault, error code 0x2, address 0x12345678000\\) at \\w+ <kmain[^]*in gate_stubs',
    ],
    ['reverse-stepi', '0x12345678000 = 1'],
    ['monitor physical on', 'physical is on'],
    ['set {int}0x7000 = 77', '^$'],
    ['monitor xp/d 0x7000', ' 77\n'],
    ['monitor physical off', 'physical is off'],
    ['p *(int *)0x401000', '= 77'],
    ['p $st1 = 2.5, $ymm1.v8_int32[5] = 9, $ds = 0x1b, $cr4 = 0x620', '.'],
    ['p $es = 0x99', 'Could not write register'],
    ['maintenance flush register-cache', '^$'],
    ['printf "%g %d %x %x\\n", (double)$st1, $ymm1.v8_int32[5], $ds, $cr4', '2.5 9 1b 620'],
  ];
  const commands = expected.map(([command]) => command);
  const answer = await answersTo(limineGuest(busy, '-O0'), commands, ...withCard, '--cpu', 'x86-64-v3');
  for (const [command, pattern] of expected) expect(answer(command), command).toMatch(new RegExp(pattern));
});

it(
  "passes a backtrace through the tutorial's interrupt entry, from the stub and from the handler",
  quickly,
  async (context) => {
    needs(context, 'gdb');
    const folder = scratch({ 'vectors.S': new ProjectFiles(readTrack('limine').tutorial, 5).all()['src/vectors.S'] });
    const source = `#include "tables.h"
    extern char interrupt_stubs[];
    void on_interrupt(struct frame *frame) {}
    void handle_interrupt(struct frame *frame) { if (frame->vector == 14) finish(); outb(0x20, 0x20); }
    void ready(void) {}
    void sleep_then_store(int value) {
        __asm__ volatile("sti; hlt; hlt; cli");
        *(volatile int *)8 = value;
    }
    void kmain(void) {
        load_tables();
        for (int vector = 0; vector < 48; vector++) {
            u64 stub = (u64)interrupt_stubs + 16 * vector;
            idt[vector].low = stub, idt[vector].middle = stub >> 16, idt[vector].ist = vector == 14;
        }
        outb(0x20, 0x11), outb(0x21, 32), outb(0x21, 4), outb(0x21, 1), outb(0x21, 0xfe);
        outb(0x43, 0x34), outb(0x40, 0), outb(0x40, 4);
        *(volatile u32 *)(hhdm() + 0xfee00350) = 0x700;
        ready();
        sleep_then_store(42);
    }`;
    const stops = ['backtrace', 'tbreak handle_interrupt', 'continue', 'bt'];
    const commands = [
      'break main.c:7',
      'continue',
      'monitor stepirq on',
      'stepi 2',
      ...stops,
      'monitor catch pf',
      'continue',
      ...stops,
      'kill',
    ];
    const { said } = await debug(limineGuest(source, '-O0', '-Wl,-z,noexecstack', join(folder, 'vectors.S')), commands);
    const trace = (start: string) =>
      `#0 +${start}<signal handler called>\n#\\d .*sleep_then_store \\(value=42\\).*\n#\\d .*kmain`;
    const [stub, handler] = [trace(''), trace('handle_interrupt.*\n#1 +')];
    expect(said).toMatch(inOrder(stub, handler, stub, handler));
  },
);

const counting = `int counter = 7;
__attribute__((noinline)) void add(int amount) {
    counter += amount;
}
__attribute__((noinline)) void work(void) { add(3); counter++; }
int efi_main(void) { work(); __asm__ volatile("outb %b0, $0xf4" :: "a"(0x10)); return 0; }`;

function relocatableKernel(): string {
  const cwd = scratch({ 'main.c': counting });
  execFileSync(
    'gcc',
    '-g -O0 -ffreestanding -nostdlib -fpie -static-pie -Wl,-e,efi_main main.c -o kernel.elf'.split(' '),
    { cwd },
  );
  return join(cwd, 'kernel.elf');
}

function builtApplication(compiler: string): string {
  const settings = `name = "app"\nbootloader.kind = "none"\nkernel = { compiler = "${compiler}", flags = ["-O0"] }`;
  const cwd = scratch({ 'src/main.c': counting, 'osdev.toml': settings });
  expect(osdev(['build'], { cwd }).status).toBe(0);
  return join(cwd, 'build', 'app.efi');
}

function applicationWithPdb(): string {
  const folder = scratch({ 'main.c': counting });
  return compileUefiApp(join(folder, 'main.c'), join(folder, 'app.efi'), ['-O0', '-g', '-gcodeview', '-Wl,-debug']);
}

it.for([
  ['a relocatable kernel', relocatableKernel, [], true],
  ['a UEFI application from gcc', () => builtApplication('gcc'), [], true],
  ['a UEFI application from clang', () => builtApplication('clang'), ['clang', 'lld-link'], true],
  ['a UEFI application with a PDB file', applicationWithPdb, ['clang', 'lld-link'], false],
] as const)('finds the symbols of %s before it is loaded', quickly, async ([, build, tools, hasVariables], context) => {
  needs(context, 'gdb', ...tools);
  const { said, status } = await debug(build(), [
    'break main.c:3',
    'continue',
    'backtrace 1',
    'next',
    ...(hasVariables ? ['print counter'] : []),
    'continue',
  ]);
  expect(said).toMatch(
    inOrder('Breakpoint 1, add .*main.c:3', '#0 +add', '\n4\t', hasVariables ? '\\$1 = 10' : '', 'exited'),
  );
  expect(status).toBe(0);
});

it('serves LLDB, also with a relocatable kernel', quickly, async (context) => {
  needs(context, 'lldb');
  const kernel = relocatableKernel();
  const { port, ended } = await serve(kernel);
  const commands = [
    ...[`gdb-remote 127.0.0.1:${port}`, 'b add', 'c', 'bt', 'register read cr0', 'process plugin packet monitor gdt'],
    ...['watchpoint set variable counter', 'c', 'watchpoint delete 1', 'thread step-out', 'next', 'p counter', 'c'],
  ];
  const { stdout } = await promisify(execFile)('lldb', ['-b', '-x', kernel, ...commands.flatMap((one) => ['-o', one])]);
  expect(stdout).toMatch(
    inOrder(
      'frame #1: 0xffffffff8.*work',
      'cr0 = 0x8',
      '64-bit code',
      'old value: 7\nnew value: 10',
      'step out',
      'step over',
      '= 11',
      'status = 33',
    ),
  );
  expect((await ended).status).toBe(0);
});

it('gives the library every view, of hostile tables too, and changes nothing', quickly, async () => {
  const kernel = limineGuest(
    `#include "tables.h"
    void on_interrupt(struct frame *frame) {}
    void kmain(void) {
        load_tables();
        u64 *loop = new_page(), *top = (u64 *)entry_for(0, 4);
        for (int at = 0; at < 512; at++) loop[at] = physical(loop) | PRESENT | WRITABLE;
        for (int at = 8; at < 200; at++) top[at] = loop[0];
        top[1] = 0xc0000000 | PRESENT, top[2] = 1ull << 50 | PRESENT, top[510] = READ_CR(3) | PRESENT;
        tss.io_map = 0, idt[8].ist = 2, idt[13].kind = 0, idt[33].high = 0, gdt[4] |= 1ull << 54;
        outb(0x20, 0x11), outb(0x21, 8), outb(0x21, 4), outb(0x21, 1), outb(0x21, 0xfd);
        *(volatile u32 *)(hhdm() + 0xfee00350) = 0x700;
        print("look\\n");
        struct __attribute__((packed)) { u16 limit; u64 base; } wide = {0xffff, (u64)loop};
        __asm__ volatile("lgdt %0; lidt %0" :: "m"(wide));
        print("again\\n");
        finish();
    }`,
  );
  const inside = viewer();
  expect(() => inside.view('gdt')).toThrow('has no machine');
  const everything = () => VIEWS.map(({ name }) => inside.view(name));
  const looks: ReturnType<typeof everything>[] = [];
  const job = builder(kernel).config(false);
  const looked = await job
    .viewer(inside)
    .handler({ onOutput: (bytes) => void (bytes.includes(10) && looks.push(everything())) })
    .run();
  expect(looked.report).toEqual((await job.run()).report);

  const sections = looks.flat().flatMap(({ sections }) => sections);
  expect(JSON.parse(JSON.stringify(looks))).toEqual(looks);
  expect(sections.filter(({ columns, rows }) => rows.some(({ cells }) => cells.length !== columns.length))).toEqual([]);
  const problems = looks[0].flatMap(({ sections }) =>
    sections.flatMap((one) => [one, ...one.rows].flatMap(({ problem }) => problem ?? [])),
  );
  expect(problems.slice(0, 9)).toEqual(
    [
      'D bit clear',
      'no gate for: general protection fault',
      'IST2 of the TSS is 0',
      'present bit is clear',
      'which is not mapped',
      'no memory below it',
      'taken for the bitmap',
      'at 0xc0000000 is not in RAM',
      'more than 40 bits',
    ].map((part) => expect.stringContaining(part)),
  );
  expect(problems.at(-1)).toContain('Vector 9 belongs to an exception');
  expect(inside.text('mem')).toMatch(/tables listed above[^]*\.text/);
  expect(inside.text('walk', { address: 1n << 60n })).toContain('not canonical');
  expect(() => inside.view('gdt', { processor: 1 })).toThrow('no processor 1');
  expect(() => inside.view('cpu')).toThrow('There are: registers, gdt');
});

it('marks nothing as wrong in the tables that the loader leaves', quickly, async () => {
  const inside = viewer();
  const kernel = limineGuest('#include "probe.h"\nvoid kmain(void) { finish(); }');
  await builder(kernel).config(false).viewer(inside).run();
  const sections = ['gdt', 'tss'].flatMap((name) => inside.view(name).sections);
  expect(sections.flatMap((one) => [one, ...one.rows]).filter(({ problem }) => problem)).toEqual([]);
  expect(inside.text('tss')).toContain('selector 0x38, which is empty');
});
