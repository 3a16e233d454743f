import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { loaderFolder } from '../../../../test/support/boot-files';
import { probesFolder } from '../../../../test/support/probes';
import { scratch } from '../../../../test/support/scratch';
import { needsLinuxGcc } from '../../../../test/support/tools';
import { packageFile } from '../../../host/package-files';
import { type Kernel, readKernel } from '../../reading/kernel';
import { checkKernel } from './check-kernel';

beforeEach(needsLinuxGcc);

const script = readFileSync(join(probesFolder, 'common/linker.ld'), 'utf8').replace(
  'KEEP(*(.requests))',
  'KEEP(*(.start)) KEEP(*(.requests)) KEEP(*(.end))',
);
const words = (section: string, name: string, value: string) =>
  `__attribute__((used, section("${section}"))) static volatile uint64_t ${name}[6] = ${value};\n`;
const hhdm = (section = '.requests') => words(section, 'hhdm', 'LIMINE_HHDM_REQUEST_ID');
const tag = (revision: number, section = '.requests') => words(section, 'tag', `LIMINE_BASE_REVISION(${revision})`);
const markers =
  words('.start', 'start', 'LIMINE_REQUESTS_START_MARKER') + words('.end', 'end', 'LIMINE_REQUESTS_END_MARKER');

function link(sources: Record<string, string>, linkerScript?: string, flags = '-static -no-pie -fno-pic'): Kernel {
  const all = { ...sources, 'main.c': 'void kmain(void) { for (;;); }\nint datum = 1;' };
  const cwd = scratch({ ...all, 'linker.ld': linkerScript ?? '' });
  const common = [
    '-O2',
    '-nostdlib',
    '-Wl,--build-id=none',
    '-include',
    packageFile('include/limine.h'),
    '-ffreestanding',
  ];
  const placement = linkerScript ? ['-T', 'linker.ld'] : ['-e', 'kmain'];
  execFileSync('gcc', [...common, ...flags.split(' '), ...placement, ...Object.keys(all), '-o', 'kernel.elf'], {
    cwd,
    stdio: 'pipe',
  });
  return readKernel(join(cwd, 'kernel.elf'));
}

describe('a Limine kernel', () => {
  function check(kernel: Kernel): string[] {
    const notices: string[] = [];
    const loader = { name: 'the loader', maxBaseRevision: 6, program: readFileSync(join(loaderFolder, 'BOOTX64.EFI')) };
    checkKernel(kernel, { protocol: 'limine', loader, onNotice: (notice) => notices.push(notice) });
    return notices;
  }

  it('passes with markers, with a stray copy of a request outside them, and when position-independent', () => {
    expect(check(link({ 'a.c': markers + tag(6) + hhdm(), 'copy.c': hhdm('.data') }, script))).toEqual([]);
    expect(check(link({ 'a.c': tag(0) + hhdm() }, undefined, '-static-pie -fpie'))).toEqual([]);
  });

  it('is told of each request that Limine answers on a PC and the loader does not', () => {
    const ids = readFileSync(packageFile('include/limine.h'), 'utf8').match(/\w+_REQUEST_ID(?= \{ LIMINE_COMMON)/g)!;
    const all = ids.map((id, index) => words('.requests', `request${index}`, id)).join('');
    expect(check(link({ 'a.c': all }, script))).toEqual([
      expect.stringContaining('makes the Flanterm parameters request, whose response stays null with the loader'),
    ]);
  });

  it('is told that VGA text will not show', () => {
    const text = 'void put(char *direct_map) { direct_map[0xb8000] = 65; }';
    expect(check(link({ 'a.c': hhdm() + text }, script))).toEqual([
      expect.stringContaining('never starts in text mode'),
    ]);
  });

  it('is told when the optimiser dropped its requests', () => {
    const dropped = 'static struct limine_hhdm_request hhdm = { LIMINE_HHDM_REQUEST_ID };';
    expect(check(link({ 'a.c': dropped }, script))).toEqual([expect.stringMatching(/no Limine request.*optimiser/)]);
  });

  it.for<[string, Record<string, string>, string?]>([
    [
      'the HHDM request appears twice, in memory.c (hhdm) and in paging.c (hhdm)',
      { 'memory.c': hhdm(), 'paging.c': hhdm() },
    ],
    ['the base revision tag appears twice', { 'a.c': tag(2), 'b.c': tag(3) }],
    ['the HHDM request, in a.c (hhdm), is outside the request markers', { 'a.c': markers + tag(3) + hhdm('.data') }],
    ['the base revision tag, in a.c (tag), is outside', { 'a.c': markers + tag(3, '.rodata.tag') + hhdm() }],
    ['it asks for base revision 7, and the loader knows only 0 to 6', { 'a.c': tag(7) }],
    [
      'it is linked at the fixed address 0x200000, in the lower half',
      { 'a.c': tag(3) },
      script.replace('0xffffffff80000000', '0x200000'),
    ],
    [
      'two segments with different permissions (r-x and rw-) share the page at 0xffffffff80000000',
      { 'a.c': tag(3) },
      script.replaceAll('ALIGN(4096)', 'ALIGN(16)'),
    ],
    [
      'is outside the code, in a segment that is not executable',
      { 'a.c': tag(3) },
      script.replace('ENTRY(kmain)', 'ENTRY(datum)'),
    ],
  ])('is told: %s', ([message, sources, linkerScript = script]) => {
    expect(() => check(link(sources, linkerScript))).toThrow(message);
  });

  it('is told its architecture', () => {
    expect(() => check(link({ 'a.c': tag(3) }, undefined, '-m32 -static'))).toThrow('wrong architecture, 32-bit x86');
    const kernel = link({ 'a.c': tag(3) }, script);
    expect(() => check({ ...kernel, elf: { ...kernel.elf!, machine: 183 } })).toThrow('wrong architecture, AArch64');
  });
});

describe('a Multiboot kernel', () => {
  const first = '.long 0x1badb002, 0, -0x1badb002';
  const second = '.long 0xe85250d6, 0, 24, -(0xe85250d6 + 24) & 0xffffffff, 0, 8';
  const withHeader = (code: string) => link({ 'boot.c': `__asm__(".text; ${code}");` }, undefined, '-m32 -static');

  it.for([
    [`.skip 8192; ${first}`, /Multiboot header, at offset 0x3\w+ of the file, is not within the first 8192 bytes/],
    [`.balign 8; .long 0; ${second}`, 'is not aligned to 8 bytes'],
    ['.balign 4; .long 0x1badb002, 3, -0x1badb002', 'has a wrong checksum'],
    ['nop', 'it has no Multiboot2 or Multiboot header'],
  ] as const)('is told what is wrong with "%s"', ([code, message]) => {
    expect(() => checkKernel(withHeader(code), { protocol: 'multiboot' })).toThrow(message);
  });

  it('passes only for the version that it has', () => {
    const kernel = withHeader(`.balign 8; ${second}`);
    checkKernel(kernel, { protocol: 'multiboot', version: 2 });
    expect(() => checkKernel(kernel, { protocol: 'multiboot', version: 1 })).toThrow('boot it with "multiboot2"');
  });

  it('is told of a misplaced header, although that made it look like a Limine kernel', () => {
    const how = { protocol: 'limine', loader: { name: 'the loader' }, onNotice() {} } as const;
    expect(() => checkKernel(withHeader(`.skip 8192; ${first}`), how)).toThrow('not within the first 8192 bytes');
  });
});

describe('a UEFI application', () => {
  const application = readKernel(packageFile('guest/loader/BOOTX64.EFI'));

  it.for([
    [4, 0x6264, 'wrong architecture, PE machine 0x6264'],
    [92, 3, 'its subsystem is 3'],
    [40, 0, 'its entry point 0x0 is outside the code'],
  ] as const)('is told of a wrong field at %i of its header', ([offset, value, message]) => {
    checkKernel(application, { protocol: 'uefi' });
    const bytes = Buffer.from(application.bytes);
    bytes.writeUInt16LE(value, bytes.readUInt32LE(0x3c) + offset);
    expect(() => checkKernel({ ...application, bytes }, { protocol: 'uefi' })).toThrow(message);
  });

  it('must be a PE file', () => {
    expect(() => checkKernel(link({}, script), { protocol: 'uefi' })).toThrow('only a UEFI application');
  });
});
