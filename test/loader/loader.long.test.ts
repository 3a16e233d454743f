import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { embeddedRunner } from '../../pipeline/run/embedded/embedded';
import { qemuRunner } from '../../pipeline/run/qemu/qemu-runner';
import type { RunPlan } from '../../pipeline/boot/plan';
import { boot, type Contents, loaderCd } from '../support/boot-files';
import { limineGuest } from '../support/guests';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const includes = ['-I', join(__dirname, '../../include'), '-I', __dirname];
const entry = (...options: string[]) =>
  ['/Test', ...options, 'protocol: limine', 'path: boot():/boot/kernel'].join('\n');

function compile(source: string, ...flags: string[]): Buffer {
  return readFileSync(limineGuest(source, ...includes, ...flags));
}

/** A kernel of some declarations, and of a `kmain` that exits after its statements. */
function kernelOf(declarations: string, statements = '', ...flags: string[]): Buffer {
  const headers = '#include <limine.h>\n#include "report.h"';
  return compile(`${headers}\n${declarations}\nvoid kmain(void) { ${statements}; finish(); }`, ...flags);
}

const request = (name: string, fields = '') =>
  `KEPT struct limine_${name}_request ${name} = {.id = LIMINE_${name.toUpperCase()}_REQUEST_ID, ${fields}};`;

function run(kernel: Buffer, files: Contents = {}, options: Partial<RunPlan> = {}, runner = embeddedRunner) {
  return boot(runner, loaderCd({ 'boot/kernel': kernel, 'limine.conf': entry(), ...files }), options);
}

describe('every request and the state at entry', () => {
  const source = join(__dirname, 'inspect.c');
  const inspector = (...flags: string[]) => compile(readFileSync(source, 'utf8'), ...flags);
  const files = {
    'limine.conf': entry(
      'cmdline: a b',
      'resolution: 800x600',
      'module_path: boot():/Größe 😀',
      'module_string: outside',
    ),
    'boot/inner.txt': 'inner',
    'Größe 😀': '',
  };
  const expected = [
    'loader: osdev loader',
    'processors: 3',
    'cmdline: a b',
    '/boot/inner.txt: inside',
    'size: 5',
    '/Größe 😀: outside',
    'size: 0',
    'width: 800',
  ].map((line) => `# ${line}\n`);

  async function expectAllToHold(kernel: Buffer, options: Partial<RunPlan> = {}, runner = embeddedRunner) {
    const { text, outcome, summary } = await run(kernel, files, { cores: 3, ...options }, runner);
    expect(text, summary).toBe(expected.join(''));
    expect(outcome).toBe('exit');
  }

  it.for([0, 1, 2, 3, 4, 5, 6])('base revision %i', (revision) => expectAllToHold(inspector(`-DREVISION=${revision}`)));
  it('5-level paging', () => expectAllToHold(inspector('-DREVISION=6', '-DPAGING=1')));
  it('x2APIC', () => expectAllToHold(inspector('-DREVISION=6', '-DMP_FLAGS=1')));

  it.for([
    ['RELA', []],
    ['RELR', ['-Wl,-z,pack-relative-relocs']],
  ] as const)('a position-independent kernel with %s relocations', ([, flags]) => {
    const output = join(scratch(), 'kernel');
    const code = '-O2 -fPIE -ffreestanding -fno-stack-protector -mgeneral-regs-only -mno-red-zone -DREVISION=6';
    const link = '-nostdlib -static-pie -Wl,-e,kmain,-z,separate-code';
    execFileSync('gcc', [...`${code} ${link}`.split(' '), ...flags, ...includes, source, '-o', output]);
    return expectAllToHold(readFileSync(output));
  });

  it.for([
    ['uefi', '-DREVISION=6 -DPAGING=1'],
    ['uefi', '-DREVISION=3'],
    ['bios', '-DREVISION=6 -DPAGING=1'],
    ['bios', '-DREVISION=3'],
    ['bios', '-DREVISION=0'],
  ] as const)('on QEMU under %s with %s', ([firmware, flags], context) => {
    needs(context, 'qemu-system-x86_64', '/usr/share/OVMF');
    return expectAllToHold(inspector(...flags.split(' ')), { firmware }, qemuRunner());
  });
});

describe('as with Limine', () => {
  it('leaves text mode even without a framebuffer request', async () => {
    const readMode = 'u8 mode; outb(0x3ce, 6); __asm__ volatile("inb %1, %0" : "=a"(mode) : "d"(0x3cf))';
    const { text } = await run(kernelOf('', `${readMode}; show("graphics", mode & 1)`), {}, { firmware: 'bios' });
    expect(text).toBe('# graphics: 1\n');
  });

  it.for(['uefi', 'bios'] as const)('measures the time stamp counter under %s', async (firmware) => {
    // The local APIC's timer, which counts at 1 GHz, is the second clock.
    const statements = `volatile u32 *apic = (void *)0xfee00000; apic[0x3e0 / 4] = 0xb; apic[0x380 / 4] = ~0u;
      u64 start = __builtin_ia32_rdtsc(); while (~apic[0x390 / 4] < 1000000);
      show("permille", (__builtin_ia32_rdtsc() - start) * 1000000 / tsc_frequency.response->frequency)`;
    const { text } = await run(kernelOf(request('tsc_frequency'), statements), {}, { firmware });
    expect(Math.abs(Number(/\d+/.exec(text)) - 1000)).toBeLessThan(5);
  });

  it('follows the paths of internal modules', async () => {
    const list = 'struct limine_internal_module a = {"../x/./a"}, b = {"/x/a"}, *list[] = {&a, &b};';
    const statements = 'for (int i = 0; i < 2; i++) say("path", module.response->modules[i]->path)';
    const { text } = await run(kernelOf(list + request('module', '1, 0, 2, list'), statements), { 'x/a': '' });
    expect(text).toBe('# path: /x/a\n'.repeat(2));
  });

  it('answers with no modules if the optional ones are missing', async () => {
    const list = 'struct limine_internal_module a = {"gone"}, *list[] = {&a};';
    const kernel = kernelOf(list + request('module', '1, 0, 1, list'), 'show("count", module.response->module_count)');
    expect((await run(kernel)).text).toBe('# count: 0\n');
  });
});

describe('finding requests', () => {
  const answered = 'show("answered", !!hhdm.response * 100 + !!memmap.response * 10 + !!rsdp.response)';

  it('keeps between the markers', async () => {
    const declarations = [
      'KEPT u64 outside[] = LIMINE_BASE_REVISION(99);',
      request('rsdp'),
      'KEPT u64 start[] = LIMINE_REQUESTS_START_MARKER, tag[] = LIMINE_BASE_REVISION(2);',
      request('hhdm'),
      'KEPT u64 end[] = LIMINE_REQUESTS_END_MARKER;',
      request('memmap'),
    ];
    const { text } = await run(kernelOf(declarations.join('\n'), answered, '-fno-toplevel-reorder'));
    expect(text).toBe('# answered: 100\n');
  });

  it.for([
    [0, 100],
    [1, 111],
  ])('reads .limine_reqs only in base revision 0 (%i)', async ([revision, expected]) => {
    const list = '__attribute__((used, section(".limine_reqs"))) static volatile void *list[] = {&hhdm, 0};';
    const tag = `KEPT u64 tag[] = LIMINE_BASE_REVISION(${revision});`;
    const { text } = await run(
      kernelOf(['hhdm', 'memmap', 'rsdp'].map((it) => request(it)).join('') + tag + list, answered),
    );
    expect(text).toBe(`# answered: ${expected}\n`);
  });

  it('serves a kernel with the older spellings', async () => {
    const declarations = `KEPT LIMINE_BASE_REVISION(2)
      KEPT struct limine_kernel_file_request file = {.id = LIMINE_KERNEL_FILE_REQUEST};
      KEPT struct limine_smp_request smp = {.id = LIMINE_SMP_REQUEST};`;
    const statements = `CHECK(LIMINE_BASE_REVISION_SUPPORTED && smp.response->cpu_count == 1);
      say("cmdline", file.response->kernel_file->cmdline)`;
    const kernel = kernelOf(declarations, statements, '-DLIMINE_API_REVISION=0');
    expect((await run(kernel, { 'limine.conf': entry('kernel_cmdline: old') })).text).toBe('# cmdline: old\n');
  });
});

describe('limine.conf', () => {
  const named = (title: string, name: string) => `${title}\npath: boot():/boot/kernel\ncmdline: ${name}\n`;
  const menu = (directory: string) =>
    named('/A', 'a') + `${directory}\n` + named('//B', 'b') + named('//C', 'c') + named('/D', 'd');

  it.for<[string, Contents, string]>([
    ['takes the first entry', { 'limine.conf': menu('/Old') }, 'a'],
    ['counts a closed directory as one row', { 'limine.conf': `default_entry: 3\n${menu('/Old')}` }, 'd'],
    ['counts the rows of an open directory', { 'limine.conf': `default_entry: 4\n${menu('/+Old')}` }, 'c'],
    ['enters a default directory', { 'limine.conf': `default_entry: 2\n${menu('/Old')}` }, 'b'],
    ['finds an entry by its path', { 'limine.conf': `default_entry: Old/C\n${menu('/Old')}` }, 'c'],
    ['hides entries for other machines', { 'limine.conf': named('/A\nif_arch: aarch64', 'a') + named('/B', 'b') }, 'b'],
    ['takes 0 for the first row', { 'limine.conf': `default_entry: 0\n${menu('/Old')}` }, 'a'],
    ['takes the first entry for a row that is not there', { 'limine.conf': `default_entry: 9\n${menu('/Old')}` }, 'a'],
    ['minds the case of a path', { 'limine.conf': `default_entry: old/c\n${menu('/Old')}` }, 'a'],
    ['quotes in a path', { 'limine.conf': `default_entry: O\\/d/C\n${menu('/O/d')}` }, 'c'],
    ['counts namesakes', { 'limine.conf': `default_entry: D#1\n${menu('/Old')}${named('/D', 'e')}` }, 'e'],
    ['takes the first default', { 'limine.conf': `default_entry: 3\ndefault_entry: 1\n${menu('/Old')}` }, 'd'],
    ['takes no default from an entry', { 'limine.conf': `\n${menu('/Old')}default_entry: 3` }, 'a'],
    ['matches whole words', { 'limine.conf': named('/A\nif_arch: x86-64x', 'a') + named('/B', 'b') }, 'b'],
    ['hides what only a BIOS boots', { 'limine.conf': named('/A\nprotocol: bios', 'a') + named('/B', 'b') }, 'b'],
    ['takes the first of two values', { 'limine.conf': entry('cmdline: a', 'cmdline: b') }, 'a'],
    ['prefers kernel_cmdline', { 'limine.conf': entry('cmdline: a', 'kernel_cmdline: b') }, 'b'],
    ['prefers path', { 'limine.conf': entry('kernel_path: boot():/gone', 'cmdline: a') }, 'a'],
    ['passes over other lines', { 'limine.conf': entry('note', 'cmdline : a', 'resolution: big', 'cmdline:b') }, 'b'],
    [
      'expands macros once, by their last definition',
      { 'limine.conf': '${A}=1\n${B}=${A}2\n' + entry('cmdline: ${A} ${B} ${ARCH}${NONE} $5', '${A}=3') },
      '3 ${A}2 x86-64 $5',
    ],
    [
      'ignores comments, case, a BOM and CRs',
      { 'limine.conf': `\ufeff# x\r\n${entry(' # y', '\tCmdLine: a: #b \r')}` },
      'a: #b',
    ],
    [
      'prefers /boot/limine',
      { 'boot/limine/limine.conf': named('/A', 'a'), 'boot/limine.conf': named('/B', 'b') },
      'a',
    ],
  ])('%s', async ([, files, cmdline]) => {
    const kernel = kernelOf(request('executable_cmdline'), 'say("cmdline", executable_cmdline.response->cmdline)');
    const { text, summary } = await run(kernel, files);
    expect(text, summary).toBe(`# cmdline: ${cmdline}\n`);
  });

  it('gives a module the first string below it', async () => {
    const path = 'module_path: boot():/limine.conf';
    const strings = ['module_string: x', path, path, 'module_cmdline: y', 'module_string: a', 'module_string: z'];
    const kernel = kernelOf(
      request('module'),
      'for (int i = 0; i < 3; i++) say("m", module.response->modules[i]->string)',
    );
    const { text } = await run(kernel, { 'limine.conf': entry(...strings, path, 'module_cmdline: b') });
    expect(text).toBe('# m: \n# m: a\n# m: b\n');
  });
});

describe('refusals', () => {
  async function expectRefusal(result: ReturnType<typeof run>, reason: string) {
    const { outcome, summary, serial } = await result;
    expect(summary).toContain(reason);
    expect(outcome).toBe('error');
    expect(serial.toString().match(/osdev loader:/g)).toHaveLength(1);
  }

  it.for([
    ['timeout: 0', 'has no entry'],
    ['/Empty\nprotocol: limine', 'the entry /Empty of limine.conf has no path'],
    [entry('if_fw_type: BIOS'), 'no entry for x86-64 under UEFI'],
    [entry('protocol: multiboot2'), 'the protocol multiboot2'],
    [entry('path: hdd(1:1):/kernel'), 'the path hdd(1:1):/kernel'],
    [entry('path: $boot():/kernel.gz'), 'compressed files'],
    [entry(`path: boot():/boot/kernel#${'0'.repeat(128)}`), 'hash'],
    [entry('path: boot():/boot/other'), 'the kernel /boot/other'],
    [entry('path: boot():/limine.conf'), 'not an ELF file'],
    [entry('module_path: boot():/gone'), 'the module /gone'],
    [entry('dtb_path: boot():/a.dtb'), 'dtb_path'],
    [entry('paging_mode: 5level'), 'no paging mode'],
    [Buffer.from(entry(), 'utf16le').toString('latin1'), 'not UTF-8'],
  ])('of a limine.conf: %#, $1', ([config, reason]) =>
    expectRefusal(run(kernelOf(request('module')), { 'limine.conf': config }), reason),
  );

  it.for([
    [{}, 'there is no limine.conf'],
    [{ 'boot/limine.cfg': 'TIMEOUT=0' }, '/boot/limine.cfg has the syntax of Limine 7'],
  ] as const)('of an image without a limine.conf: $1', ([files, reason]) =>
    expectRefusal(boot(embeddedRunner, loaderCd(files)), reason),
  );

  const patched = (kernel: Buffer, offset: number, bytes: number[]) =>
    Buffer.from(kernel).fill(Buffer.from(bytes), offset, offset + bytes.length);
  const [machineField, firstAddressField, secondAddressField] = [18, 64 + 16, 64 + 56 + 16];
  const required = 'struct limine_internal_module one = {"gone", {""}, 1}, *list[] = {&one};';

  it.for<[string, () => Buffer]>([
    ['base revision 7', () => kernelOf('KEPT u64 tag[] = LIMINE_BASE_REVISION(7);')],
    ['2 base revision tags', () => kernelOf('KEPT u64 a[] = LIMINE_BASE_REVISION(6), b[] = LIMINE_BASE_REVISION(6);')],
    ['0x48dcf1cb8ad2b852 twice', () => kernelOf(request('hhdm') + request('hhdm').replace(' hhdm ', ' again '))],
    ['outside its code', () => kernelOf(request('entry_point', '.entry = (void *)&entry_point'))],
    ['/boot/gone, which the kernel requires', () => kernelOf(required + request('module', '1, 0, 1, list'))],
    ['more memory', () => kernelOf('__attribute__((used)) static char huge[1 << 30];')],
    ['truncated', () => kernelOf('').subarray(0, 200)],
    ['not a 64-bit x86 kernel', () => patched(kernelOf(''), machineField, [183])],
    ['is linked at 0x80000000', () => patched(kernelOf(''), firstAddressField + 4, [0, 0, 0, 0])],
    ['different permissions', () => patched(kernelOf('', 'say("a", "b")'), secondAddressField, [0, 8])],
  ])('of a kernel: %s', ([reason, build]) => expectRefusal(run(build()), reason));

  it.for(['uefi', 'bios'] as const)('end a run on QEMU under %s', (firmware, context) => {
    needs(context, 'qemu-system-x86_64', '/usr/share/OVMF');
    return expectRefusal(boot(qemuRunner(), loaderCd({}), { firmware }), 'there is no limine.conf');
  });
});
