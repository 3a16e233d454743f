// What the settings in the documents of cargo-image-runner, grubimage, the bootloader crate and Limine do.
import { chmodSync, copyFileSync, existsSync, readFileSync, statSync } from 'node:fs';
import { type AddressInfo, connect, Server } from 'node:net';
import { delimiter, join } from 'node:path';
import glob from 'fast-glob';
import { create } from 'tar';
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { sourceOf } from '../../formats/byte-source';
import { FatVolume } from '../../formats/fat/reader';
import { IsoVolume } from '../../formats/iso9660/reader';
import { openPartition, readPartitionTable } from '../../formats/partitions';
import type { Project } from '../../pipeline/project/project';
import { makeImage } from '../../pipeline/image/make-image';
import { runFile } from '../../pipeline/boot/run-file';
import { loaderFolder } from '../support/boot-files';
import { member } from '../support/cargo-member';
import { fakeLimine } from '../support/fake-limine';
import { multibootGuest } from '../support/guests';
import { projectWithKernel } from '../support/images';
import { buildProbe, compileUefiApp, expectedText, probeText } from '../support/probes';
import { scratch } from '../support/scratch';
import { serveMirror } from '../support/servers';
import { needs, needsLinuxGcc } from '../support/tools';
import { filesOn } from '../support/trees';

beforeEach(needsLinuxGcc);
afterEach(() => void vi.unstubAllEnvs());

/** A UEFI application that needs no compiler. */
const application = join(loaderFolder, 'BOOTX64.EFI');
const testName = 'my-test-a1b2c3d4e5f6a7b8';
const exitDevice = '"-device", "isa-debug-exit,iobase=0xf4,iosize=0x4"';

let helloKernel: string | undefined;
const hello = () =>
  helloKernel && existsSync(helloKernel) ? helloKernel : (helloKernel = buildProbe('hello', scratch()));

function named(file: string, name: string): string {
  const copy = join(scratch(), name);
  copyFileSync(file, copy);
  return copy;
}

const prefixed = (variables: Record<string, string>) => ({
  environment: Object.fromEntries(
    Object.entries(variables).map(([name, value]) => [`CARGO_IMAGE_RUNNER_${name}`, value]),
  ),
});

async function run(project: Project, file: string, qemuArgs: string[] = []) {
  const notices: string[] = [];
  let shown = '';
  const onSerial = (bytes: Uint8Array) => void (shown += Buffer.from(bytes).toString());
  const { report } = await runFile(project, file, { qemuArgs, onSerial, onNotice: (message) => notices.push(message) });
  return { ...report, shown, notices: notices.join('\n') };
}

/** Runs a stand-in for QEMU, which keeps its command line. That has a space before and after each word. */
async function qemuCommand(project: Project, file = application, qemuArgs: string[] = []) {
  const programs = ['x86_64', 'i386', 'aarch64'].map((processor) => `bin/qemu-system-${processor}`);
  // The status is that with which an accelerator passes its trial.
  const script = '#!/bin/sh\nprintf " %s " "${0##*/} $*" > "${0%/*}/command"\nexit 33\n';
  const firmware = { 'share/OVMF/OVMF_CODE_4M.fd': 'code', 'share/OVMF/OVMF_VARS_4M.fd': 'variables' };
  const root = scratch({ ...Object.fromEntries(programs.map((path) => [path, script])), ...firmware });
  for (const path of programs) chmodSync(join(root, path), 0o755);
  vi.stubEnv('PATH', [join(root, 'bin'), process.env.PATH].join(delimiter));
  const { notices } = await run(project, file, qemuArgs);
  return { command: readFileSync(join(root, 'bin/command'), 'utf8'), notices };
}

async function imageOf(project: Project, executable: string, isTest = false) {
  const image = await makeImage(project, { executable, isTest, onNotice() {} });
  if (statSync(image.path).isDirectory()) {
    const paths = glob.sync('**', { cwd: image.path });
    const files = Object.fromEntries(paths.map((path) => [path, readFileSync(join(image.path, path))]));
    return { ...image, files, label: undefined };
  }
  const source = sourceOf(readFileSync(image.path));
  const partition = readPartitionTable(source)?.partitions.at(-1);
  const volume = image.format === 'iso' ? new IsoVolume(source) : new FatVolume(openPartition(source, partition!));
  return { ...image, files: filesOn(volume), label: volume.label };
}

/** Serves a Limine whose UEFI part is the built-in loader, so that it boots. Returns the paths that are asked for. */
async function serveLimine(): Promise<string[]> {
  const files = Object.entries({ ...fakeLimine('8.4.0'), 'BOOTX64.EFI': readFileSync(application) });
  const cwd = scratch(Object.fromEntries(files.map(([name, bytes]) => [`limine/${name}`, bytes])));
  create({ cwd, file: join(cwd, 'archive'), gzip: true, sync: true }, ['limine']);
  return (await serveMirror((_, response) => response.end(readFileSync(join(cwd, 'archive'))))).asked;
}

describe("cargo-image-runner's images", () => {
  const settings = (type: string, kind: string, format: string) =>
    `[@.boot]\ntype = "${type}"\n[@.bootloader]\nkind = "${kind}"\n[@.image]\nformat = "${format}"\n`;
  const entry = '/My Kernel\n    protocol: limine\n    kernel_path: boot():/boot/{{EXECUTABLE_NAME}}\n';

  it.for(['directory', 'fat'])('starts a UEFI application from a %s', async (format, context) => {
    needs(context, 'clang', 'lld-link');
    const folder = scratch({ 'app.c': 'long long efi_main(void) { return 0; }' });
    const file = compileUefiApp(join(folder, 'app.c'), join(folder, 'app.efi'));
    const project = member(`${settings('uefi', 'none', format)}[target.x86_64-unknown-none]\nrunner = "osdev"`);
    expect((await imageOf(project, file)).files['EFI/BOOT/BOOTX64.EFI']).toEqual(readFileSync(file));
    expect(await run(project, file)).toMatchObject({ outcome: 'poweroff', emulator: 'embedded', notices: '' });
  });

  it('fetches the Limine that is named, fills in its configuration, and boots', async () => {
    const asked = await serveLimine();
    const project = member(
      `[@.boot]\ntype = "hybrid"
      [@.bootloader]\nkind = "limine"\nconfig-file = "boot/my.conf"\nextra-files = ["note.txt"]
      [@.bootloader.limine]\nversion = "v8.4.0-binary"
      [@.image]\nformat = "directory"
      [@.variables]\nTIMEOUT = "5"\nKERNEL_CMDLINE = "quiet loglevel=3"`,
      {
        files: {
          'boot/my.conf': `timeout: {{TIMEOUT}}\n\n${entry}    cmdline: {{KERNEL_CMDLINE}}\n`,
          'note.txt': 'noted',
        },
      },
    );
    const { files } = await imageOf(project, hello());
    expect(String(files['boot/limine/limine.conf'])).toMatch(
      /^timeout: 5\n[^]*\/boot\/hello.elf\n +cmdline: quiet loglevel=3\n/,
    );
    expect(String(files['note.txt'])).toBe('noted');
    expect(probeText((await run(project, hello())).shown)).toBe(expectedText('hello'));
    expect(asked).toEqual([expect.stringMatching(/\/v8\.4\.0-binary\.tar\.gz$/)]);
  });

  it.for([
    ['hybrid', 'iso', {}, ['uefi', 'bios']],
    ['uefi', 'fat', {}, ['uefi']],
    ['bios', 'iso', {}, ['bios']],
    ['uefi', 'iso', { BOOT_TYPE: 'bios' }, ['bios']],
  ] as const)('makes a %s %s with %j for %j', async ([type, format, variables, firmwares]) => {
    const asked = await serveLimine();
    const { files, label } = await imageOf(member(settings(type, 'limine', format), prefixed(variables)), hello());
    const parts = { uefi: 'EFI/BOOT/BOOTX64.EFI', bios: 'boot/limine/limine-bios.sys' };
    expect(Object.entries(parts).flatMap(([firmware, path]) => (files[path] ? firmware : []))).toEqual(firmwares);
    expect([label, asked]).toEqual(['BOOT', [expect.stringMatching(/\/v8\.x-binary\.tar\.gz$/)]]);
  });

  it.for(['iso', 'fat'])('names and labels a %s', async (format) => {
    const project = member(`[@.image]\nformat = "${format}"\noutput = "custom-name.iso"\nvolume_label = "MYKERNEL"`);
    const path = join(project.workspace, 'custom-name.iso');
    expect(await imageOf(project, application)).toMatchObject({ path, label: 'MYKERNEL' });
  });

  it('takes variables from each layer in its turn, and the built-in ones last', async () => {
    await serveLimine();
    const from = (first: number) =>
      [...'ABCDE']
        .slice(first)
        .map((name) => `variables.${name} = "${first}"\n`)
        .join('');
    const builtIn = '{{EXECUTABLE}} $EXECUTABLE_NAME {{WORKSPACE_ROOT}} {{OUTPUT_DIR}} {{IS_TEST}}';
    const project = member(`[@]\nbootloader.kind = "limine"\n${from(1)}[@.profiles.debug]\n${from(3)}`, {
      workspace: `[@]\n${from(0)}variables.IS_TEST = "no"\n[@.profiles.debug]\nvariables.A = "replaced"`,
      files: { 'kernel/osdev.toml': from(2), 'limine.conf': `${entry}    cmdline: $A $B $C $D {{E}} ${builtIn}\n` },
      ...prefixed({ PROFILE: 'debug', VAR_E: '4', VAR_EXECUTABLE: 'no' }),
    });
    for (const isTest of [false, true]) {
      const { files } = await imageOf(project, hello(), isTest);
      expect(String(files['boot/limine/limine.conf'])).toContain(
        `cmdline: 0 1 2 3 4 ${hello()} hello.elf ${project.workspace} ${project.buildFolder} ${Number(isTest)}\n`,
      );
    }
  });

  it("builds GRUB's modules into its core, and boots", async (context) => {
    needs(context, 'grub-mkimage', '/usr/lib/grub/x86_64-efi');
    const kernel = buildProbe('multiboot', scratch());
    const withModules = (list: string) =>
      member(`[@.bootloader]\nkind = "grub"\n[@.bootloader.grub]\nmodules = [${list}]`);
    const hasHello = async (list: string) =>
      Buffer.from((await imageOf(withModules(list), kernel)).files['EFI/BOOT/BOOTX64.EFI']!).includes('Hello World');
    expect([await hasHello(''), await hasHello('"hello"')]).toEqual([false, true]);
    expect(probeText((await run(withModules(''), kernel)).shown)).toBe(expectedText('multiboot'));
  });
});

describe("cargo-image-runner's QEMU", () => {
  const qemu = '[@.runner]\nkind = "qemu"\n[@.runner.qemu]\n';
  const whole = `${qemu}binary = "qemu-system-i386"\nmachine = "pc"\nmemory = 512\ncores = 3\nextra_args = ["-name", "mine"]`;
  const profiles = `[@.runner.qemu]\nmemory = 1024\nextra_args = ["-name", "base"]\ncores = 2
    [@.profiles.debug]\nverbose = true
    [@.profiles.debug.runner.qemu]\nmemory = 4096\nextra_args = ["-s", "-S"]
    [@.profiles.ci.runner.qemu]\nkvm = false`;
  const serial = (mode: string, apart = false) =>
    `${qemu}[@.runner.qemu.serial]\nmode = "${mode}"\nseparate-monitor = ${apart}`;
  const overrides = { QEMU_BINARY: 'qemu-system-aarch64', QEMU_MEMORY: '4096', QEMU_CORES: '4', QEMU_MACHINE: 'virt' };

  it.for<[string, string, Record<string, string>, RegExp, RegExp?]>([
    ['the defaults', qemu, {}, /^ qemu-system-x86_64 -machine q35 .*-m 1024M -smp 1 .*-display none .*pflash.*mux=on/],
    ['every key', whole, {}, /^ qemu-system-i386 -machine pc .*-m 512M -smp 3 .* -name mine /],
    ['the environment', whole, overrides, /^ qemu-system-aarch64 -machine virt .*-m 4096M -smp 4 /],
    ['an invalid variable', whole, { QEMU_MEMORY: 'lots' }, / -m 512M /],
    ['kvm = false', `${qemu}kvm = false`, {}, /q35/, /-accel|acceleration/],
    ['KVM=no', `${qemu}kvm = true`, { KVM: 'no' }, /q35/, /-accel|acceleration/],
    ['kvm = true', `${qemu}kvm = true`, {}, / -accel kvm |acceleration does not work/],
    ['KVM=yes', `${qemu}kvm = false`, { KVM: 'yes' }, / -accel kvm |acceleration does not work/],
    ['mon:stdio', serial('mon:stdio'), {}, / stdio,id=osdev-serial.* -monitor chardev:osdev-serial/],
    ['a separate monitor', serial('mon:stdio', true), {}, / stdio,id=osdev-serial/, /-monitor chardev:osdev-serial/],
    ['stdio', serial('stdio'), {}, / stdio,id=osdev-serial/, /-monitor chardev:osdev-serial/],
    ['no serial', serial('none'), {}, / -serial none /, /stdio/],
    ['SERIAL_MODE', serial('stdio'), { SERIAL_MODE: 'none' }, / -serial none /, /stdio/],
    ['a window', '[@.run]\ngui = true', {}, /q35/, /-display none/],
    ['QEMU_ARGS', '[@]', { QEMU_ARGS: '-s -S -device virtio-net' }, / -s -S -device virtio-net /],
    ['no profile', profiles, {}, / -m 1024M -smp 2 .* -name base /, /Made an image/],
    ['the profile debug', profiles, { PROFILE: 'debug' }, / -m 4096M -smp 2 .* -s -S [^]*Made an image/, /-name base/],
    ['the profile ci', profiles, { PROFILE: 'ci' }, / -m 1024M /, /-accel|acceleration/],
    ['a variable over a profile', profiles, { PROFILE: 'debug', QEMU_MEMORY: '8192' }, / -m 8192M /],
    ['verbose', `[@]\nverbose = true\n${qemu}`, {}, /Made an image[^]*qemu-system-x86_64 -machine/],
    ['VERBOSE', qemu, { VERBOSE: 'yes' }, /Made an image/],
  ])('gets %s', async ([, tables, variables, wanted, unwanted]) => {
    const { command, notices } = await qemuCommand(member(tables, prefixed(variables)));
    expect(`${command}\n${notices}`).toMatch(wanted);
    if (unwanted) expect(`${command}\n${notices}`).not.toMatch(unwanted);
  });

  it('gets the arguments of a run or of a test, in their order', async () => {
    const project = member(
      `${qemu}extra_args = ["-name", "all"]
      [@.test]\nextra-args = [${exitDevice}]
      [@.run]\nextra-args = ["-no-reboot", "-serial", "stdio"]`,
      prefixed({ QEMU_ARGS: '-s' }),
    );
    const commandFor = async (name: string) => (await qemuCommand(project, named(application, name), ['-S'])).command;
    expect(await commandFor('kernel.efi')).toContain(' -name all -no-reboot -serial stdio -s -S ');
    expect(await commandFor(`${testName}.efi`)).toContain(
      ' -name all -device isa-debug-exit,iobase=0xf4,iosize=0x4 -s -S ',
    );
  });
});

/** `-s` means port 1234, which may be taken. A server that asks for it gets any, which the returned function tells. */
function divertGdbPort(): () => number {
  const { listen } = Server.prototype;
  let given = 0;
  const spy = vi.spyOn(Server.prototype, 'listen').mockImplementation(function (this: Server, port, ...rest) {
    expect(port).toBe(1234);
    this.once('listening', () => (given = (this.address() as AddressInfo).port));
    return listen.call(this, 0, ...rest);
  });
  onTestFinished(() => spy.mockRestore());
  return () => given;
}

describe("cargo-image-runner's settings on the embedded emulator", () => {
  const bios = '[@.boot]\ntype = "bios"\n';

  it('give the machine its memory and processors', async () => {
    // The CMOS counts the memory above 16 MiB in units of 64 KiB, and the other processors.
    const guest = multibootGuest(
      `outb(0x70, 0x35); outb(0x3f8, '0' + inb(0x71)); outb(0x70, 0x5f); outb(0x3f8, '0' + inb(0x71));`,
    );
    const tables = `${bios}[@.runner.qemu]\nmemory = 64\ncores = 2\n[@.run]\nextra-args = ["-no-reboot", "-serial", "stdio"]`;
    expect(await run(member(tables), guest)).toMatchObject({ emulator: 'embedded', shown: '31' });
    expect((await run(member(tables, prefixed({ QEMU_MEMORY: '96', QEMU_CORES: '4' })), guest)).shown).toBe('53');
  });

  it.for([
    ['-s -S', '', 'error'],
    ['-s', 'up', 'halt'],
  ])('serve GDB for %s', async ([args, before, outcome]) => {
    const port = divertGdbPort();
    let [shown, shownAtWait] = ['', ''];
    const { report } = await runFile(member(bios, prefixed({ QEMU_ARGS: args })), multibootGuest('print("up");'), {
      onSerial: (bytes) => void (shown += Buffer.from(bytes).toString()),
      onNotice(message) {
        shownAtWait = shown;
        // The packet that kills the machine.
        if (new RegExp(`^Waiting for GDB.*:${port()}$`).test(message))
          connect(port(), '127.0.0.1').end('$k#6b').resume();
      },
    });
    expect([shownAtWait, report.emulator, report.outcome]).toEqual([before, 'embedded', outcome]);
  });

  it('end a run with -s when the guest exits', async () => {
    const port = divertGdbPort();
    const result = await run(member(bios), multibootGuest('outb(0xf4, 0x10);'), ['-s']);
    expect(result).toMatchObject({
      emulator: 'embedded',
      passed: true,
      notices: expect.stringContaining(`:${port()}`),
    });
  });

  it.for([
    ['outb(0xf4, 0x11);', 'exit', true],
    ['outb(0xf4, 0x10);', 'exit', false],
    ['for (;;) inb(0x80);', 'timeout', false],
  ] as const)('judge a test that does %s', async ([statements, outcome, passed]) => {
    const timeout = outcome === 'timeout' ? 1 : 60;
    const project = member(
      `${bios}[@.test]\nsuccess-exit-code = 35\nextra-args = [${exitDevice}]\ntimeout = ${timeout}`,
    );
    const result = await run(project, named(multibootGuest(statements), testName));
    expect(result).toMatchObject({ emulator: 'embedded', outcome, passed });
  });
});

describe('grubimage', () => {
  beforeEach((context) => needs(context, 'grub-mkimage', '/usr/lib/grub/i386-pc'));
  const table = '[package.metadata.grubimage]\n';

  it('gives its run-command the image, and the arguments of a run or of a test', async () => {
    const project = member(
      `${table}run-command = ["qemu-system-i386", "-cdrom", "{}"]
      run-args = ["-name", "run"]\ntest-args = ["-name", "test"]\ntest-no-reboot = true`,
    );
    const guest = multibootGuest('');
    for (const [name, word] of [
      ['kernel', 'run'],
      [testName, 'test'],
    ]) {
      const { command } = await qemuCommand(project, named(guest, name));
      expect(command).toMatch(new RegExp(`^ qemu-system-i386 .* -no-reboot .* -cdrom /\\S+ -name ${word} `));
    }
  });

  it('ends a test at its test-timeout', async () => {
    const guest = named(multibootGuest('for (;;) inb(0x80);'), testName);
    expect(await run(member(`${table}test-timeout = 1`), guest)).toMatchObject({ outcome: 'timeout', passed: false });
  });
});

it("understands the QEMU arguments of the bootloader crate's tutorial without QEMU", async () => {
  const args = '-serial mon:stdio -device isa-debug-exit,iobase=0xf4,iosize=0x04 -display none'.split(' ');
  const result = await run(projectWithKernel(), multibootGuest('print("meow"); outl(0xf4, 0x10);'), args);
  expect(result).toMatchObject({ emulator: 'embedded', exitStatus: 33, passed: true, shown: 'meow', notices: '' });
});

it("boots with the limine.cfg of Limine's Bare Bones", async () => {
  const entry = (title: string, more = '') =>
    `:${title}\n    PROTOCOL=limine\n${more}\n    KERNEL_PATH=boot:///boot/myos\n`;
  const cfg = `# In seconds.\nTIMEOUT=5\n\n${entry('myOS (KASLR on)')}\n${entry('myOS (KASLR off)', '    KASLR=no\n')}`;
  const { shown } = await run(projectWithKernel({ 'limine.cfg': cfg }), named(hello(), 'myos'));
  expect(probeText(shown)).toBe(expectedText('hello'));
});
