import { appendFileSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it, type TestContext } from 'vitest';
import { osdev } from '../support/command';
import { copyOfExample } from '../support/projects';
import { cargo, needsRust } from '../support/rust';
import { packedWorkspace } from '../support/workspace';

/** The first test of each kind compiles `core`, and a loader's stages. */
const cold = { timeout: 1_200_000 };

function generated(context: TestContext, ...generator: string[]) {
  const env = needsRust(context);
  const workspace = packedWorkspace();
  const root = join(workspace.root, 'os');
  const nx = (...args: string[]) => workspace.nx(args, env);
  expect(nx('g', `osdev:${generator[0]}`, 'os', ...generator.slice(1), '--no-interactive')).toMatchObject({
    status: 0,
  });
  const write = (path: string, text: string) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  };
  const append = (path: string, text: string) => appendFileSync(join(root, path), text);
  return { ...workspace, root, env, nx, write, append, cargo: (...args: string[]) => cargo(args, root, env) };
}

const greeting = /Hello from os\s+[1-9]\d+ MiB usable/;

it('gives bootloader 0.11 a ramdisk and a configuration', cold, (context) => {
  const os = generated(context, 'bootloader-kernel');
  os.edit('os/src/main.rs', 'stop::exit', 'println!("{} bytes of ramdisk", boot.ramdisk_len);\n    stop::exit');
  os.write('disk.bin', 'x'.repeat(12345));
  os.write('boot.json', '{ "log_level": "{{LEVEL}}", "frame_buffer_logging": false }');
  for (const firmware of ['uefi', 'bios']) {
    const { stdout } = os.cargo(
      'run',
      '--',
      '--firmware',
      firmware,
      '--initrd',
      'disk.bin',
      '--set',
      'variables.LEVEL=Info',
    );
    expect(stdout).toMatch(/Jumping to kernel entry point[^]*12345 bytes of ramdisk/);
  }
});

it("reports each of cargo's test binaries, in a project of bootimage", cold, (context) => {
  const os = generated(context, 'bootloader-kernel', '--series', '0.9');
  rmSync(join(os.root, 'osdev.toml'));
  os.edit('os/Cargo.toml', '"0.9"', '{ version = "0.9", features = ["map_physical_memory"] }');
  os.append(
    'Cargo.toml',
    `[package.metadata.bootloader]
     physical-memory-offset = "0xFFFF800000000000"
     kernel-stack-address = "0xFFFFFF8000000000"
     kernel-stack-size = 128
     boot-info-address = "0xFFFFFFFF80000000"
     [package.metadata.bootimage]
     test-args = ["-device", "isa-debug-exit,iobase=0xf4,iosize=0x04", "-serial", "stdio", "-display", "none"]
     test-success-exit-code = 33\n`,
  );
  const bodies = {
    a_passes: `
      let local = 0;
      assert_eq!(boot.physical_memory_offset, 0xffff_8000_0000_0000);
      assert_eq!(boot as *const _ as u64, 0xffff_ffff_8000_0000);
      assert_eq!((&raw const local as u64 - 0xffff_ff80_0000_0000) / 4096, 128);`,
    b_fails: 'assert_eq!(boot.physical_memory_offset, 1);',
    c_triple_faults: 'unsafe { core::arch::asm!("ud2") };',
    // Far larger than the kernel that the loader was linked with.
    d_passes: `
      static LARGE: [u8; 300_000] = [7; 300_000];
      assert_eq!(core::hint::black_box(&LARGE)[299_999], 7);`,
  };
  const modules = ['port', 'serial', 'stop'].map((name) => `#[path = "../src/${name}.rs"] mod ${name};`).join('\n');
  for (const [name, body] of Object.entries(bodies)) {
    const main = `fn main(boot: &'static bootloader::BootInfo) -> ! { ${body} stop::exit(stop::Verdict::Passed) }`;
    os.write(
      `tests/${name}.rs`,
      `#![no_std] #![no_main] #![allow(unused)]\n${modules}\nbootloader::entry_point!(main);\n${main}`,
    );
    os.append('Cargo.toml', `[[test]]\nname = "${name}"\nharness = false\n`);
  }
  const { status, stderr } = os.cargo('test', '--no-fail-fast');
  const verdicts = stderr.match(/(PASSED|FAILED|ERROR) \(\S+\)/g);
  expect(verdicts, stderr).toEqual(['PASSED (exit)', 'FAILED (exit)', 'FAILED (triple-fault)', 'PASSED (exit)']);
  expect([status === 0, stderr]).toEqual([
    false,
    expect.stringMatching(/2 targets failed:\s+.*b_fails.*\s+.*c_triple_faults/),
  ]);
  expect(os.nx('run', 'os:test')).toMatchObject({
    status: 1,
    output: expect.stringMatching(/2 tests failed, 2 passed\s+Failed: b_fails, c_triple_faults/),
  });
  expect(os.nx('run', 'os:boot')).toMatchObject({ status: 0, output: expect.stringMatching(greeting) });
});

it('hashes what cargo reads, and makes edges of path dependencies', cold, (context) => {
  const os = generated(context, 'limine-kernel', '--language', 'rust');
  os.write('../words/Cargo.toml', '[package]\nname = "words"\nedition = "2021"\n[features]\nloud = []\n');
  os.write('../words/src/lib.rs', '#![no_std]\n#[cfg(feature = "loud")]\npub const WORD: &str = "FIRST";');
  os.edit('os/Cargo.toml', '[dependencies]', '[dependencies]\nwords = { path = "../words" }');
  os.edit('os/src/main.rs', '"Hello from os"', '"{}", words::WORD');
  os.edit('os/osdev.toml', 'kind = "cargo"', 'kind = "cargo"\nfeatures = ["words/loud"]');
  os.cargo('generate-lockfile');

  expect(os.nx('run', 'os:boot').output).toContain('FIRST');
  expect(os.nx('run', 'os:boot')).toMatchObject({ status: 0, ran: [], tasks: 3 });
  os.edit('words/src/lib.rs', 'FIRST', 'SECOND');
  expect(os.nx('run', 'os:boot').output).toContain('SECOND');
  for (const file of ['Cargo.lock', '.cargo/config.toml']) {
    os.append(file, '# changed\n');
    expect(os.nx('run', 'os:build-kernel').ran, file).toEqual(['build-kernel']);
  }
  os.nx('graph', '--file=graph.json');
  const { graph } = JSON.parse(readFileSync(join(os.root, '..', 'graph.json'), 'utf8'));
  expect(graph.dependencies.os).toMatchObject([{ target: 'words' }]);

  os.write('../stray.txt', 'text');
  os.edit('os/src/main.rs', 'words::WORD', 'include_str!("../../stray.txt")');
  expect(os.nx('run', 'os:build-kernel')).toMatchObject({
    status: 1,
    output: expect.stringContaining('read ../stray.txt'),
  });
});

it("runs the Rust kernel's tests, and fails one that does not panic", cold, (context) => {
  const options = {
    cwd: copyOfExample('rust-kernel'),
    env: { ...process.env, ...needsRust(context) },
    timeout: 1_100_000,
  };
  const passing = osdev(['test'], options);
  expect(passing, passing.stderr).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('2 tests passed; 3 cases passed'),
  });

  const frames = join(options.cwd, 'tests/frames.rs');
  const sound = readFileSync(frames, 'utf8');
  writeFileSync(frames, sound.replace('frames.free(0);', 'panic!();'));
  expect(osdev(['test', '--case', 'runs_out'], options)).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('1 test passed; 1 case passed'),
  });
  expect(osdev(['test', '--case', 'reuses_a_freed_frame'], options).status).toBe(1);
  writeFileSync(frames, sound);

  const file = join(options.cwd, 'src/frames.rs');
  writeFileSync(file, readFileSync(file, 'utf8').replace(/assert!.*/, ''));
  expect(osdev(['test'], options)).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/FAIL should_panic.*\s+Failed: refuses_a_double_free\s+\| It did not panic/),
  });
});
