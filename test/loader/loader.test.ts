import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { embeddedRunner } from '../../pipeline/runners/embedded';
import { qemuRunner } from '../../pipeline/runners/qemu/qemu-runner';
import type { MachineRequest } from '../../pipeline/runners/run-machine';
import { boot, type Contents, loaderCd } from '../support/boot-files';
import { compileKernel } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const includes = ['-I', join(__dirname, '../../include'), '-I', __dirname];
const entry = (...options: string[]) =>
  ['/Test', 'protocol: limine', 'path: boot():/boot/kernel', ...options].join('\n');

function compile(source: string, ...flags: string[]): Buffer {
  const folder = scratch({ 'main.c': source });
  return readFileSync(compileKernel(join(folder, 'main.c'), join(folder, 'kernel'), [...includes, ...flags]));
}

/** A kernel of some declarations, and of a `kmain` that exits after its statements. */
function kernelOf(declarations: string, statements = '', ...flags: string[]): Buffer {
  const headers = '#include <limine.h>\n#include "report.h"';
  return compile(`${headers}\n${declarations}\nvoid kmain(void) { ${statements}; finish(); }`, ...flags);
}

const request = (name: string, fields = '') =>
  `KEPT struct limine_${name}_request ${name} = {.id = LIMINE_${name.toUpperCase()}_REQUEST_ID, ${fields}};`;

function run(kernel: Buffer, files: Contents = {}, options: Partial<MachineRequest> = {}, runner = embeddedRunner) {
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

  async function expectAllToHold(kernel: Buffer, options: Partial<MachineRequest> = {}, runner = embeddedRunner) {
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
    [
      'expands macros',
      { 'limine.conf': '${A}=1\n${B}=${A}2\n' + entry('cmdline: ${B} ${ARCH}${NONE} $5') },
      '12 x86-64 $5',
    ],
    [
      'ignores comments, case, a BOM and CRs',
      { 'limine.conf': `\ufeff# x\r\n${entry(' # y', '\tCmdLine : a: #b \r')}` },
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
    [`default_entry: 2\n${entry()}`, 'no entry 2'],
    [entry('nonsense'), 'line 4 of limine.conf'],
    [entry('protocol: multiboot2'), 'the protocol multiboot2'],
    [entry('path: hdd(1:1):/kernel'), 'the path hdd(1:1):/kernel'],
    [entry('path: $boot():/kernel.gz'), 'compressed files'],
    [entry(`path: boot():/boot/kernel#${'0'.repeat(128)}`), 'hash'],
    [entry('path: boot():/boot/other'), 'the kernel /boot/other'],
    [entry('path: boot():/limine.conf'), 'not an ELF file'],
    [entry('module_path: boot():/gone'), 'the module /gone'],
    [entry('resolution: big'), 'the resolution big'],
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
