import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { readElf } from '../../formats/elf';
import { osdev } from '../support/command';
import { scratch } from '../support/scratch';
import { needs } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

const processors = [
  { arch: 'riscv64', machine: 243, gcc: 'riscv64-unknown-elf-gcc', uefi: '/usr/lib/u-boot/qemu-riscv64_smode' },
  { arch: 'aarch64', machine: 183, gcc: 'aarch64-linux-gnu-gcc', uefi: '/usr/share/AAVMF/AAVMF_CODE.fd' },
];

function kernelFiles(config: string, folder = ''): Record<string, string> {
  const sources = ['src/board.h', 'src/board.c', 'src/main.c', 'tests/machine.c'];
  const files = sources.map((name) => [folder + name, readFileSync(join(__dirname, 'kernel', name), 'utf8')]);
  return { ...Object.fromEntries(files), [`${folder}osdev.toml`]: config };
}

const configOf = (arch: string, compiler = 'clang') => `name = "${arch}"
[kernel]
arch = "${arch}"
compiler = "${compiler}"
`;

it('builds, boots and tests a RISC-V and an AArch64 kernel through Nx', (context) => {
  needs(context, 'clang', 'ld.lld', 'qemu-system-riscv64', 'qemu-system-aarch64');
  const more = `[run]
until = "ready"
[[test.cases]]
name = "prompt"
steps = [{ wait = "ready" }, { send = "o" }]
expect = "poweroff"
`;
  const workspace = packedWorkspace({
    'nx.json': '{ "plugins": ["osdev/plugin"], "analytics": false, "neverConnectToCloud": true }',
    '.gitignore': 'node_modules\n.nx\nbuild\n',
    ...Object.assign({}, ...processors.map(({ arch }) => kernelFiles(configOf(arch) + more, `${arch}/`))),
  });
  const all = () => workspace.nx(['run-many', '--targets=boot,test', '--output-style=static']);
  const first = all();
  expect(first.status, first.output).toBe(0);
  expect(first.ran).not.toContain('make-iso');
  for (const { arch, machine } of processors) {
    const json = (path: string) => JSON.parse(workspace.read(`${arch}/build/${path}`).toString());
    expect(readElf(workspace.read(`${arch}/build/${arch}.elf`)).machine).toBe(machine);
    expect(json('boot/report.json')).toMatchObject({ outcome: 'matched', emulator: 'qemu' });
    expect(json('test/machine/result.json').runs[0].cases).toMatchObject([{ status: 'passed' }, { status: 'passed' }]);
    expect(json('test/prompt/result.json').passed).toBe(true);
  }
  expect(all().ran).toEqual([]);

  for (const { arch } of processors) workspace.edit(`${arch}/tests/machine.c`, '(bits), 16', '(bits), 17');
  const failed = all();
  expect(failed.status).toBe(1);
  expect(failed.output.match(/left: 16 \(0x10\)/g)?.length).toBeGreaterThanOrEqual(2);
});

describe.for(processors)('$arch', ({ arch, machine, gcc, uefi }) => {
  const qemu = `qemu-system-${arch}`;

  it('passes its C test when a cross gcc compiles it', (context) => {
    needs(context, gcc, qemu);
    const { status, stdout } = osdev(['test'], { cwd: scratch(kernelFiles(configOf(arch, gcc))) });
    expect([status, stdout]).toEqual([0, expect.stringContaining('2 cases passed')]);
  });

  it('has the outcomes of the PC, and the processor is read from the file', (context) => {
    needs(context, 'clang', 'ld.lld', qemu);
    const project = scratch(kernelFiles(configOf(arch)));
    expect(osdev(['build'], { cwd: project }).status).toBe(0);
    const [kernel, cwd] = [join(project, 'build', `${arch}.elf`), scratch()];
    const run = (input: string, ...flags: string[]) => {
      // Firmware may empty the UART's queue as it starts.
      const { status, stderr } = osdev(['run', kernel, '--cores', '2', ...flags], { cwd, input: input.repeat(100) });
      return `${status} ${/^\w+ \(([\w-]+)\)/m.exec(stderr)?.[1] ?? stderr}`;
    };
    const exiting = arch === 'aarch64' ? ['--', '-semihosting'] : [];
    expect([run('o'), run('h'), run('r'), run('p'), run('c')]).toEqual([
      '0 poweroff',
      '0 halt',
      '1 reset',
      '1 panic',
      '1 triple-fault',
    ]);
    expect([run('x', ...exiting), run('f', ...exiting), run('.', '--timeout', '2')]).toEqual([
      '0 exit',
      '1 exit',
      '1 timeout',
    ]);
    expect(run('o', '--emulator', 'embedded')).toMatch(/^2 .*The embedded emulator is x86 only/);
  });

  it('compiles a program with the library that it uses', (context) => {
    needs(context, 'clang', 'ld.lld');
    const root = scratch({
      'libc/osdev.toml': '[library]',
      'libc/start.c': 'int main(void);\nvoid _start(void) { main(); }',
      'hello/osdev.toml': `[program]\narch = "${arch}"\nuses = ["../libc"]`,
      'hello/main.c': 'volatile double x = 2;\nint main(void) { return x * x; }',
    });
    expect(osdev(['build'], { cwd: join(root, 'hello') }).status).toBe(0);
    expect(readElf(readFileSync(join(root, 'hello/build/hello.elf'))).machine).toBe(machine);
  });

  it('puts upstream Limine where the firmware looks, and says when that cannot load it', (context) => {
    needs(context, 'clang', 'ld.lld', qemu, uefi);
    const bootFile = arch === 'riscv64' ? 'BOOTRISCV64.EFI' : 'BOOTAA64.EFI';
    const cwd = scratch({
      ...kernelFiles(`${configOf(arch)}[bootloader.limine]\npath = "limine"`),
      [`limine/${bootFile}`]: 'MZ Limine 8.2.0',
    });
    expect(osdev(['build'], { cwd }).status).toBe(0);
    const { status, stdout, stderr } = osdev(['run', `build/${arch}.iso`], { cwd });
    expect([status, stdout + stderr]).toEqual([2, expect.stringContaining(`cannot load /EFI/BOOT/${bootFile}`)]);
  });
});

it("runs a RISC-V kernel in the firmware's place, in machine mode", (context) => {
  needs(context, 'clang', 'ld.lld', 'qemu-system-riscv64');
  const cwd = scratch({
    'osdev.toml': configOf('riscv64'),
    'linker.ld': 'SECTIONS { . = 0x80000000; .text : { *(.text.entry) *(.text*) } .rodata : { *(.rodata*) } }',
    'src/entry.S': '.section .text.entry, "ax"\n.globl _start\n_start: li sp, 0x80100000\ncall kmain',
    'src/main.c': 'void kmain(void) {}',
    'tests/mode.c': `#include <osdev/test.h>
      TEST(calls_from_machine_mode) { CHECK_FAULT(11, __asm__ volatile("ecall")); }`,
  });
  const { status, stdout } = osdev(['test'], { cwd });
  expect([status, stdout]).toEqual([0, expect.stringContaining('1 case passed')]);
});

it('tests an AArch64 UEFI application', (context) => {
  needs(context, 'clang', 'lld-link', 'qemu-system-aarch64', processors[1].uefi);
  const cwd = scratch({
    'osdev.toml': `${configOf('aarch64')}format = "efi"`,
    'src/main.c': 'long efi_main(void) { return 0; }',
    'tests/fault.c': '#include <osdev/test.h>\nTEST(breaks) { CHECK_FAULT(0x3c, __asm__ volatile("brk 0")); }',
  });
  const { status, stdout } = osdev(['test'], { cwd });
  expect([status, stdout]).toEqual([0, expect.stringContaining('1 case passed')]);
});
