import { execFile } from 'node:child_process';
import { copyFileSync, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeEach, describe, expect, it } from 'vitest';
import { sourceOf } from '../../formats/byte-source';
import { FatVolume } from '../../formats/fat/reader';
import { findEntry } from '../../formats/volume';
import { osdev, osdevScript } from '../support/command';
import { fakeLimine } from '../support/fake-limine';
import { multibootGuest } from '../support/guests';
import { buildProbe, compileUefiApp, expectedText, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const testName = 'kernel-0123456789abcdef';
const manifest = (tables: string) => `[package]\nname = "kernel"\n${tables}`;

/** Starts osdev as cargo does, on a guest under that name. */
function asRunner(guest: string, name: string, { files = {}, args = [] as string[], before = [] as string[] } = {}) {
  const cwd = scratch(files);
  copyFileSync(guest, join(cwd, name));
  return { cwd, ...osdev([...before, name, ...args], { cwd, env: { ...process.env, CARGO_MANIFEST_DIR: cwd } }) };
}

const [pass, powerOff] = ['outb(0xf4, 0x10);', 'outw(0x604, 0x2000);'];

it.for([
  [pass, 0, 'PASSED (exit)'],
  ['', 1, 'FAILED (halt)'],
  [powerOff, 1, 'It reported no case'],
  [`print("a...\\t[ok]\\n"); ${powerOff}`, 0, 'PASSED (poweroff)'],
  [`print("a... [ok]\\nb... [failed]"); ${pass}`, 1, 'A case failed: b... [failed]'],
  [`print("1..2\\nok 1\\n"); ${pass}`, 1, 'Only 1 of 2'],
  [`print("1..2\\nok 1\\nnot ok 2 # TODO\\n"); ${powerOff}`, 0, 'PASSED (poweroff)'],
] as const)('judges a test that does %s', ([statements, status, verdict]) => {
  expect(asRunner(multibootGuest(statements), testName)).toMatchObject({
    status,
    stderr: expect.stringContaining(verdict),
  });
});

it('applies the table of [[test.cases]] that has the name of the binary', () => {
  const files = (source: string) => ({
    'Cargo.toml': manifest(''),
    'src/lib.rs': '',
    'src/main.rs': '',
    'tests/echo-back.rs': '',
    [`${testName}.d`]: `${testName}.d: ${source} src/other.rs\n`,
    'osdev.toml': `test.cases = [
      { name = "lib", expect = "halt", cores = [1, 2] },
      { name = "echo-back", steps = [{ wait = "ready" }, { send = "\\u0010" }] },
    ]`,
  });
  const halts = multibootGuest('');
  expect(asRunner(halts, testName, { files: files('src/lib.rs') })).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/On 1-core:\s+PASSED[^]*On 2-cores:\s+PASSED/),
  });
  expect(asRunner(halts, testName, { files: files('src/main.rs') }).status).toBe(1);
  const echoes = multibootGuest('print("ready"); while (!(inb(0x3fd) & 1)); outb(0xf4, inb(0x3f8));');
  expect(asRunner(echoes, 'echo_back-0123456789abcdef', { files: files('') }).status).toBe(0);
});

it('gives a test its own timeout, and leaves out the arguments of libtest', () => {
  const files = { 'osdev.toml': 'test.timeout = 0.2' };
  const args = ['filter', '--nocapture', '--test-threads', '1'];
  const { stderr } = asRunner(multibootGuest('for (;;) inb(0x80);'), testName, { files, args });
  expect(stderr).toMatch(/cannot be given filter --nocapture --test-threads 1.*\n.*after 0.2 s/);
});

it("gives the embedded machine what QEMU's arguments ask", () => {
  // The CMOS counts the memory above 16 MiB in units of 64 KiB.
  const guest = multibootGuest('outb(0x70, 0x35); outb(0xf4, inb(0x71));');
  const { stderr, status } = asRunner(guest, 'kernel', { args: ['-m', '272M', '-serial', 'stdio', '--cores', '1'] });
  expect([status, stderr]).toEqual([0, 'PASSED (exit) The guest exited with status 33.\n']);
});

it('makes no remark under --quiet', () => {
  const { stderr } = asRunner(multibootGuest(`print("a\\n"); ${pass}`), testName, {
    before: ['runner', '--quiet'],
    args: ['filter'],
  });
  expect(stderr).toBe('PASSED (exit) The guest exited with status 33.\n');
});

it('shares no file between parallel runs', async () => {
  const cwd = scratch({ 'osdev.toml': 'image.output = "shared.iso"' });
  const probes = ['hello', 'halt', 'timers'];
  const files = probes.map((probe) => {
    const file = join(scratch(), 'kernel');
    copyFileSync(buildProbe(probe, scratch()), file);
    return file;
  });
  const runs = await Promise.all(
    files.map((file) => promisify(execFile)(process.execPath, [osdevScript, file], { cwd })),
  );
  expect(runs.map(({ stdout }) => probeText(stdout))).toEqual(probes.map(expectedText));
  expect(readdirSync(cwd)).toEqual(['osdev.toml']);
});

it('shows no serial in the mode "none"', () => {
  const files = { 'osdev.toml': 'runner.qemu.serial.mode = "none"' };
  expect(asRunner(multibootGuest('print("a");'), 'kernel', { files })).toMatchObject({ status: 0, stdout: '' });
});

it("makes cargo-image-runner's Limine image", () => {
  const tables = `[package.metadata.image-runner]
    boot.type = "hybrid"
    bootloader = { kind = "limine", extra-files = ["note"], limine.path = "limine" }
    variables = { TIMEOUT = "5", KERNEL_CMDLINE = "quiet" }`;
  const conf = 'timeout: {{TIMEOUT}}\n/K\nprotocol: limine\nkernel_path: boot():/boot/{{EXECUTABLE_NAME}}\n';
  const files = {
    ...Object.fromEntries(Object.entries(fakeLimine('12.2.0')).map(([name, bytes]) => [`limine/${name}`, bytes])),
    'Cargo.toml': manifest(tables),
    'limine.conf': `${conf}cmdline: $KERNEL_CMDLINE $IS_TEST {{OTHER}}\n`,
    note: '',
  };
  const { cwd, stderr } = asRunner(buildProbe('hello', scratch()), testName, { files, before: ['build'] });
  expect(stderr).toContain('unknown variable {{OTHER}}');
  const written = readFileSync(join(cwd, 'build/kernel.img/boot/limine/limine.conf'), 'utf8');
  expect(written).toMatch(new RegExp(`^timeout: 5\n[^]*/boot/${testName}\ncmdline: quiet 1 \\{\\{OTHER\\}\\}\n$`));
  expect(existsSync(join(cwd, 'build/kernel.img/note'))).toBe(true);
});

describe('grubimage', () => {
  beforeEach((context) => needs(context, 'grub-mkimage', '/usr/lib/grub/i386-pc'));
  const run = (keys: string) => {
    const files = { 'Cargo.toml': manifest(`[package.metadata.grubimage]\ntest-success-exit-code = 7\n${keys}`) };
    return asRunner(multibootGuest('print("up\\n"); outb(0xf4, 3);'), testName, { files, before: ['runner'] });
  };
  const testArgs = 'test-args = ["-device", "isa-debug-exit,iobase=0xf4,iosize=0x04", "-serial", "stdio"]';

  it('boots on the embedded emulator', () => {
    expect(run(testArgs)).toMatchObject({ status: 0, stderr: 'PASSED (exit) The guest exited with status 7.\n' });
  });

  it("runs the user's QEMU", (context) => {
    needs(context, 'qemu-system-i386');
    const { status, stderr } = run(`${testArgs}\nrun-command = ["qemu-system-i386", "-cdrom", "{}"]`);
    expect([status, stderr]).toEqual([0, expect.stringMatching(/^QEMU runs, because of .* run-command\.\nPASSED/)]);
  });

  it('runs any other program', () => {
    const { status, stdout } = run(
      'run-command = ["sh", "-c", "test -s $0 && echo $1; exit 7", "{}"]\ntest-args = ["a"]',
    );
    expect([status, stdout]).toEqual([0, 'a\n']);
  });
});

describe('a UEFI application', () => {
  beforeEach((context) => needs(context, 'clang', 'lld-link'));
  const application = (processor: string) => {
    const folder = scratch({
      'app.c': `struct console { void *reset; void *(*print)(void *, const void *); };
        struct system { char header[24]; void *before[5]; struct console *out; };
        void *efi_main(void *image, struct system *system) { return system->out->print(system->out, L"greetings\\r\\n"); }`,
    });
    const flags = ['-target', `${processor}-unknown-windows`, ...(processor === 'i686' ? ['-Wl,-safeseh:no'] : [])];
    return compileUefiApp(join(folder, 'app.c'), join(folder, 'app.efi'), flags);
  };

  it("gets uefi-run's image", () => {
    // A program in QEMU's place keeps the image.
    const files = { 'a.txt': 'first', 'b.txt': 'second', 'osdev.toml': 'runner.command = ["cp", "{}", "kept"]' };
    const before = ['-d', '-s', '12', '-f', 'a.txt', '--add-file', 'b.txt:sub/inner.txt'];
    const { cwd } = asRunner(application('x86_64'), 'app.efi', { files, before });
    expect(statSync(join(cwd, 'kept')).size).toBe(12 * 2 ** 20);
    const volume = new FatVolume(sourceOf(readFileSync(join(cwd, 'kept'))));
    expect(['/a.txt', '/sub/inner.txt', '/b.txt'].map((path) => Boolean(findEntry(volume, path)))).toEqual([
      true,
      true,
      false,
    ]);
  });

  it("runs under uefi-run's QEMU and firmware", (context) => {
    const firmware = '/usr/share/OVMF/OVMF_CODE.fd';
    needs(context, 'qemu-system-x86_64', firmware);
    const before = ['-b', firmware, '-q', 'qemu-system-x86_64', '--set', 'verbose=true'];
    const { status, stdout, stderr } = asRunner(application('x86_64'), 'app.efi', { before, args: ['-name', 'mine'] });
    expect([status, stdout]).toEqual([0, expect.stringContaining('greetings')]);
    expect(stderr).toContain('Made an image (iso) with a UEFI application.');
    expect(stderr).toMatch(/file=\/usr\/share\/OVMF\/OVMF_CODE.fd .* -name mine/);
  });

  it.for([
    ['i686', 'qemu-system-i386', '/usr/share/OVMF/OVMF32_VARS_4M.fd'],
    ['aarch64', 'qemu-system-aarch64', '/usr/share/AAVMF/AAVMF_CODE.fd'],
  ])('for %s runs under QEMU', ([processor, ...tools], context) => {
    needs(context, ...tools);
    const { status, stdout, stderr } = asRunner(application(processor), 'app.efi');
    expect(stderr).toMatch(new RegExp(`^QEMU runs, because of the architecture, ${processor}.\n+PASSED`));
    expect([status, stdout]).toEqual([0, expect.stringContaining('greetings')]);
  });
});
