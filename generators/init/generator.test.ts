import { join } from 'node:path';
import { logger } from '@nx/devkit';
import { flushChanges, FsTree } from 'nx/src/generators/tree';
import { parse } from 'smol-toml';
import { afterEach, expect, it, vi } from 'vitest';
import { loadProject } from '../../pipeline/project/project';
import { runFile } from '../../pipeline/boot/run-file';
import { buildKernel } from '../../pipeline/build/build-kernel';
import { scratch } from '../../test/support/scratch';
import { needs, needsLinuxGcc } from '../../test/support/tools';
import initGenerator, { type InitOptions } from './generator';

afterEach(() => void vi.restoreAllMocks());

function init(files: Parameters<typeof scratch>[0], options: InitOptions = { directory: 'os' }) {
  const said = vi.spyOn(logger, 'info').mockImplementation(() => {});
  const tree = new FsTree(scratch(files), false);
  initGenerator(tree, options);
  const changes = tree.listChanges().filter(({ path }) => path !== 'nx.json');
  const config = changes.find(({ path }) => path.endsWith('osdev.toml'));
  return {
    tree,
    written: changes.map(({ type, path }) => `${type} ${path}`).sort(),
    config: config && parse(String(config.content)),
    said: said.mock.calls.join('\n'),
  };
}

const link = '\tld -T link.ld -o $@ $^\n';
const crate = (name: string, more = '') => `[package]\nname = "${name}"\n[dependencies]\n${more}`;
const bare = '#![no_std]\n#![no_main]\n';

it('adopts a Makefile kernel that then boots by its own menu, and changes none of its files', async (context) => {
  needsLinuxGcc(context);
  needs(context, 'make');
  const { tree, written, said } = init({
    'os/main.c': 'void _start(void) { __asm__ volatile("outb %%al, $0xf4" : : "a"(0x10)); }',
    'os/link.ld': 'SECTIONS { . = 0xffffffff80000000; .text : { *(.text*) } /DISCARD/ : { *(*) } }',
    'os/limine.conf': 'timeout: 0\n/Mine\n  protocol: limine\n  path: boot():/system/mine\n',
    'os/Makefile': `NAME := mine\nall: $(NAME).iso\n$(NAME): main.o\n${link}%.o: %.c\n\tgcc -c -o $@ $<\n`,
  });
  expect(written).toEqual(['CREATE os/osdev-limine.conf', 'CREATE os/osdev.toml']);
  expect(said).toMatch(/guesses[^]*kernel.command = \["make", "mine"\][^]*nx run os:boot/);
  flushChanges(tree.root, tree.listChanges());
  const project = loadProject({ configFile: join(tree.root, 'os/osdev.toml') });
  const { executable } = await buildKernel(project);
  expect((await runFile(project, executable, { onNotice() {} })).report).toMatchObject({
    outcome: 'exit',
    passed: true,
  });
});

it.for([
  ['a phony goal', { Makefile: 'build:\n\t$(CC) -Wl,-T,a.ld \\\n\t  -o "out/os.bin" *.o' }, 'build', 'out/os.bin'],
  ['CRLF and UTF-16', { Makefile: Buffer.from(`\uFEFFk: a.o\n${link}`.replaceAll('\n', '\r\n'), 'utf16le') }, 'k', 'k'],
  ['tools and programs', { Makefile: `mkfs:\n\tcc -o $@ a.c\nsh:\n${link}kernel:\n${link}` }, 'kernel', 'kernel'],
  [
    'an include',
    { GNUmakefile: `include a.mk\n$(K):\n${link}`, 'a.mk': 'include a.mk\nK = ${D}/k\nD ?= b' },
    'b/k',
    'b/k',
  ],
  [
    'conditionals',
    { Makefile: `A ?= x\nifeq ($(A),y)\nK = y\nelse ifdef A\nK = x\nelse\nK = z\nendif\n$(K):\n${link}` },
    'x',
    'x',
  ],
  [
    'a folder below',
    { Makefile: 'clean:\n\tmake -C k clean\nos:\n\t$(MAKE) -C k', 'k/Makefile': `a:\n${link}` },
    'os',
    'k/a',
  ],
  ['a variable that holds itself', { Makefile: `A = $(A) $(A) $(A)\nk: $(A)\n${link}` }, 'k', 'k'],
  ['gnu-efi', { Makefile: `a.so:\n${link}a.efi: a.so\n\tobjcopy $< $@` }, 'a.efi', 'a.efi'],
] as const)('finds the kernel of a Makefile with %s', ([, files, goal, executable]) => {
  const { config } = init(Object.fromEntries(Object.entries(files).map(([path, text]) => [`os/${path}`, text])));
  expect(config?.kernel).toEqual({ kind: 'command', command: ['make', goal], executable });
});

it('boots a Multiboot kernel under a BIOS, and by GRUB only if it has a menu', () => {
  const files = { 'os/Makefile': `k:\n${link}`, 'os/boot.asm': 'dd 0x1BADB002' };
  expect(init(files).config?.boot).toEqual({ type: 'bios', direct: true });
  const { config, tree } = init({ ...files, 'os/iso/boot/grub/grub.cfg': 'menuentry a {\n\tmultiboot /k quiet\n}' });
  expect(config?.boot).toEqual({ type: 'bios' });
  expect(tree.read('os/osdev-grub.cfg', 'utf8')).toContain('multiboot /boot/{{EXECUTABLE_NAME}} quiet');
  expect(tree.read('os/osdev-grub.cfg', 'utf8')).toMatch(/^set timeout=0\n/);
});

it('asks for the executable where it cannot tell, and runs nothing of the Makefile', () => {
  const files = { 'os/Makefile': `$(shell touch ran; echo k):\n${link}` };
  expect(() => init(files)).toThrow('Name its file with --executable');
  const { config, tree } = init(files, { directory: 'os', executable: './k' });
  expect([config?.kernel, tree.exists('os/ran')]).toEqual([
    { kind: 'command', command: ['make'], executable: 'k' },
    false,
  ]);
});

it('finds the kernel in a cargo workspace, and its bootloader', () => {
  const { written, config } = init({
    'os/Cargo.toml': `${crate('runner')}[workspace]\nmembers = ["core"]`,
    'os/src/main.rs': 'fn main() {}',
    'os/core/Cargo.toml': crate('core', 'bootloader_api = "0.11"\nuefi = "0.41"'),
    'os/core/src/main.rs': bare,
  });
  expect(written).toEqual(['CREATE os/core/osdev.toml']);
  expect(config).toEqual({
    name: 'os',
    kernel: { kind: 'cargo', target: 'x86_64-unknown-none' },
    bootloader: { kind: 'bootloader-crate' },
    image: { format: 'fat' },
  });
});

it("takes cargo's target and flags from the Makefile that calls it", () => {
  const { config } = init({
    'os/Cargo.toml': crate('os'),
    'os/src/main.rs': bare,
    'os/Makefile': 'T = my.json\nall:\n\tRUSTFLAGS="-C a=b" cargo build --target $(T)',
  });
  expect(config?.kernel).toEqual({
    kind: 'cargo',
    target: 'my.json',
    flags: ['--config', 'build.rustflags=["-C","a=b"]'],
  });
});

it.for([
  [{ 'os/osdev.toml': '', 'os/Makefile': `k:\n${link}` }],
  [{ 'os/Cargo.toml': crate('os', 'bootloader = "0.9"'), 'os/src/main.rs': bare }],
])('leaves a project alone', ([files]) => {
  expect(init(files)).toMatchObject({ written: [], said: expect.stringContaining('already defines a project') });
});

it('adopts the root unasked only if that is a kernel', () => {
  expect(init({ Makefile: `k:\n${link}` }, {}).written).toEqual(['CREATE osdev.toml']);
  const { tree, written } = init({ Makefile: 'app:\n\tcc -o app a.c' }, {});
  expect([written, tree.read('nx.json', 'utf8')]).toEqual([[], expect.stringContaining('osdev/plugin')]);
});

it.for([
  [{ directory: 'none' }, 'There is no folder none'],
  [{ directory: '..' }, 'outside the workspace'],
  [{ directory: 'docs' }, 'has no Makefile, CMakeLists.txt, meson.build or build.zig, and no cargo package'],
  [{ directory: 'os', name: 'a b' }, 'cannot name a project'],
] as const)('refuses %j', ([options, message]) => {
  expect(() => init({ 'os/Makefile': `k:\n${link}`, 'docs/a.md': '' }, options)).toThrow(message);
});
