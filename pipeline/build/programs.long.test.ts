import { execFileSync, spawnSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { ElfType, loadedSegments, readElf, readSymbols } from '../../formats/elf';
import { buildWithOutput } from '../../test/support/projects';
import { needsRust } from '../../test/support/rust';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
import { loadProject } from '../project/project';

type Files = Record<string, string>;

async function build(files: Files, set: string[] = []) {
  const project = loadProject({ configFile: join(scratch(files), 'hello', 'osdev.toml'), set });
  return (await buildWithOutput(project)).executable;
}

/** Linux is the outside judge of whether a file loads and runs in ring 3. */
function statusOf(executable: string) {
  chmodSync(executable, 0o755);
  return spawnSync(executable).status;
}

const libraries: Files = {
  'libc/osdev.toml': '[library]\nuses = ["../calls"]\nc-flags = ["-Iprivate", "-DTIMES=2"]',
  'libc/include/twice.h': 'int twice(int);',
  'libc/private/times.h': 'enum { times = TIMES };',
  'libc/src/twice.c': '#include <times.h>\nint twice(int n) { return n * times; }',
  'libc/src/start.c': `#include <leave.h>
    int main(void);
    __attribute__((force_align_arg_pointer)) void _start(void) { leave(main()); }`,
  // A plain folder.
  'calls/leave.h': 'void leave(int);',
  'calls/linux/leave.c': 'void leave(int status) { __asm__ volatile("syscall" :: "a"(60), "D"(status)); }',
  'calls/demo.c': 'int main(void) { return 1; }',
  'calls/tests/own.c': '#error A test is no source',
};

const hello: Files = {
  ...libraries,
  'hello/osdev.toml': '[program]\nuses = ["../libc"]',
  'hello/src/main.c': `#include <twice.h>
    #include <leave.h>
    #ifdef TIMES
    #error The flags of a library are for its own sources
    #endif
    volatile double half = 0.5; int zeroed[2000];
    int main(void) { static const char text[] = "ab"; return twice(42 * half) + text[zeroed[1999] + 2]; }`,
  // It must not hide the library's.
  'hello/src/times.h': '#error A library does not see this',
};

describe.skipIf(process.platform !== 'linux' || process.arch !== 'x64').for(['gcc', 'clang'])('with %s', (compiler) => {
  const set = [`program.compiler=${compiler}`];

  it('links a program with its libraries, low in memory', async (context) => {
    needs(context, compiler);
    const executable = await build(hello, set);
    const elf = readElf(readFileSync(executable));
    expect([basename(executable), elf.type]).toEqual(['hello.elf', ElfType.Executable]);
    expect(loadedSegments(elf).map(({ virtualAddress, flags }) => [virtualAddress, flags])).toEqual([
      [0x400000n, 5],
      [0x401000n, 4],
      [0x402000n, 6],
    ]);
    expect(statusOf(executable)).toBe(42);
  });

  it('makes a flat binary that begins at its entry point, as objcopy does', async (context) => {
    needs(context, compiler, 'objcopy');
    const more = [...set, 'program.address=0x8000'];
    const flat = await build(hello, [...more, 'program.format=binary']);
    const script = `program.linker-script=${join(__dirname, 'c', 'flat.ld')}`;
    const elf = await build(hello, [...more, script, 'program.flags=["-ffunction-sections"]']);
    execFileSync('objcopy', ['-O', 'binary', elf, `${elf}.bin`]);
    expect(basename(flat)).toBe('hello.bin');
    expect(readFileSync(flat)).toEqual(readFileSync(`${elf}.bin`));
    expect(readFileSync(flat).length).toBeGreaterThan(8000);
    expect(readSymbols(readElf(readFileSync(elf))).find(({ name }) => name === '_start')?.address).toBe(0x8000n);
  });

  it('builds C++ and NASM from beside osdev.toml', async (context) => {
    needs(context, compiler, 'nasm', 'g++');
    const files = {
      'hello/osdev.toml': '[program]',
      'hello/start.asm': 'global _start\nextern answer\n_start: call answer\nmov edi, eax\nmov eax, 60\nsyscall',
      'hello/answer.cc': 'template <int N> int value() { return N; }\nextern "C" int answer() { return value<7>(); }',
    };
    expect(statusOf(await build(files, set))).toBe(7);
  });

  it('builds a 32-bit program, and one that is position-independent', async (context) => {
    needs(context, compiler);
    const files = { 'hello/osdev.toml': '[program]', 'hello/main.c': 'int n; int main(void) { return n; }' };
    const elfWith = async (flag: string) =>
      readElf(readFileSync(await build(files, [...set, `program.flags=["${flag}"]`])));
    expect(await elfWith('-m32')).toMatchObject({ bits: 32, entry: 0x400000n });
    expect(await elfWith('-fpie')).toMatchObject({ bits: 64 });
  });

  it('says that a program has no entry point', async (context) => {
    needs(context, compiler);
    const files = { 'hello/osdev.toml': '[program]', 'hello/a.c': 'int f(void) { return 0; }' };
    await expect(build(files, set)).rejects.toThrow('Define _start or main');
  });
});

it('takes only the headers of a project that has a main function', async () => {
  const executable = await build({
    'kernel/osdev.toml': '',
    'kernel/include/calls.h': '#define EXIT 60',
    'kernel/src/main.c': 'void missing(void); void kmain(void) { missing(); }',
    'hello/osdev.toml': '[program]\nuses = ["../kernel"]',
    'hello/main.c': '#include <calls.h>\nint main(void) { return EXIT; }',
  });
  expect(readSymbols(readElf(readFileSync(executable))).map(({ name }) => name)).not.toContain('kmain');
});

it.for([
  ['out/data.tar.gz', 'hello.tar.gz'],
  ['a.bin', 'hello.bin'],
  ['out/hello-1.2', 'hello.elf'],
])("names a command's %s as %s", async ([made, name]) => {
  const script = `fs.mkdirSync('out'); fs.writeFileSync('${made}', 'made')`;
  const command = JSON.stringify([process.execPath, '-e', script]);
  const toml = `[program]\nkind = "command"\ncommand = ${command}\nexecutable = "${made}"`;
  const output = await build({ 'hello/osdev.toml': toml });
  expect([basename(output), readFileSync(output, 'utf8')]).toEqual([name, 'made']);
});

it('links a program in Rust as it does one in C', { timeout: 300_000 }, async (context) => {
  for (const [name, value] of Object.entries(needsRust(context))) vi.stubEnv(name, value);
  context.onTestFinished(() => void vi.unstubAllEnvs());
  const executable = await build({
    'hello/osdev.toml': '[program]',
    'hello/Cargo.toml': '[package]\nname = "hello"\nversion = "0.1.0"\nedition = "2021"',
    'hello/src/main.rs': `#![no_std]
      #![no_main]
      static WORDS: [&str; 2] = ["a", "three"];
      #[no_mangle]
      extern "C" fn _start() -> ! {
          let status = core::hint::black_box(&WORDS)[1].as_bytes()[0] as usize;
          unsafe { core::arch::asm!("syscall", in("rax") 60, in("rdi") status, options(noreturn)) }
      }
      #[panic_handler]
      fn panic(_: &core::panic::PanicInfo) -> ! { loop {} }`,
  });
  const elf = readElf(readFileSync(executable));
  expect([elf.type, loadedSegments(elf)[0].virtualAddress]).toEqual([ElfType.Executable, 0x400000n]);
  if (process.platform === 'linux' && process.arch === 'x64') expect(statusOf(executable)).toBe('t'.charCodeAt(0));
});
