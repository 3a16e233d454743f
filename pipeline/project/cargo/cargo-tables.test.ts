import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { member } from '../../../test/support/cargo-member';
import { chooseEmulator } from '../../boot/choose-runner';
import { expandTemplate, templateVariables } from '../template';

describe('cargo-image-runner', () => {
  it('keeps its defaults, on the embedded emulator', () => {
    const project = member('[@]');
    expect(project.name).toBe('my-os');
    expect(project.config).toMatchObject({
      kernel: { kind: 'cargo' },
      boot: { type: 'uefi' },
      bootloader: { kind: 'none', limine: { version: 'v8.x-binary' } },
      image: { format: 'directory', volumeLabel: 'BOOT' },
      runner: { memory: 1024, cores: 1, qemu: { machine: 'q35' } },
    });
    const { emulator, notice } = chooseEmulator(project);
    expect([emulator, notice]).toEqual(['embedded', undefined]);
  });

  it('reads every key, with paths from the workspace', () => {
    const { config, workspace, warnings } = member(`
      [@]
      verbose = true
      boot.type = "hybrid"
      bootloader = { kind = "grub", config-file = "a.cfg", extra-files = ["b"], grub.modules = ["ls"], limine.version = "v8.4.0-binary" }
      image = { format = "iso", output = "custom.iso", volume_label = "MYKERNEL" }
      run = { gui = true, extra-args = ["-no-reboot"] }
      test = { success-exit-code = 35, timeout = 9 }
      [@.runner.qemu]
      memory = 64
      cores = 2
      kvm = false
      serial = { mode = "stdio", separate-monitor = true }`);
    expect(warnings).toEqual([]);
    expect(config).toMatchObject({
      verbose: true,
      boot: { type: 'hybrid' },
      bootloader: {
        configFile: join(workspace, 'a.cfg'),
        extraFiles: [join(workspace, 'b')],
        grub: { modules: ['ls'] },
      },
      image: { format: 'iso', output: join(workspace, 'custom.iso'), volumeLabel: 'MYKERNEL' },
      run: { gui: true },
      test: { successExitCode: 35, timeout: 9 },
      runner: { memory: 64, cores: 2, qemu: { kvm: false, serial: { mode: 'stdio', separateMonitor: true } } },
    });
  });

  it('applies workspace, package, file, profile, environment and flags, in that order', () => {
    const from = (first: number) => [...'ABCDEF'].slice(first).map((name) => `variables.${name} = ${first}`);
    const { config } = member(`[@]\n${from(1).join('\n')}\n[@.profiles.debug]\n${from(3).join('\n')}`, {
      workspace: `[@]\n${from(0).join('\n')}\n[@.profiles.debug]\nverbose = true`,
      files: { 'kernel/osdev.toml': from(2).join('\n') },
      environment: { CARGO_IMAGE_RUNNER_PROFILE: 'debug', CARGO_IMAGE_RUNNER_VAR_E: '4', OSDEV_VAR_F: '4' },
      set: ['variables.F=5'],
    });
    expect(config).toMatchObject({ verbose: false, variables: { A: '0', B: '1', C: '2', D: '3', E: '4', F: '5' } });
  });

  it('serves a member that has no table, and lists the profiles', () => {
    const workspace = '[@.profiles.ci.runner.qemu]\nkvm = false';
    expect(member('', { workspace, environment: { OSDEV_PROFILE: 'ci' } }).config.runner.qemu.kvm).toBe(false);
    expect(() => member('', { workspace, environment: { OSDEV_PROFILE: 'xyz' } })).toThrow('profiles are: ci');
  });

  it.for(['CARGO_IMAGE_RUNNER_', 'OSDEV_'])('reads %s*', (prefix) => {
    const given =
      'QEMU_BINARY=q QEMU_MEMORY=4096 QEMU_CORES=4 QEMU_MACHINE=virt BOOT_TYPE=BIOS VERBOSE=yes KVM=0 SERIAL_MODE=none';
    const environment = Object.fromEntries(given.split(' ').map((pair) => (prefix + pair).split('=')));
    expect(member('[@]', { environment }).config).toMatchObject({
      verbose: true,
      boot: { type: 'bios' },
      runner: { memory: 4096, cores: 4, qemu: { binary: 'q', machine: 'virt', kvm: false, serial: { mode: 'none' } } },
    });
  });

  it('warns of what that tool ignores', () => {
    const environment = { CARGO_IMAGE_RUNNER_QEMU_MEMORY: 'lots', OSDEV_BOOT_TYPE: 'efi' };
    const { config, warnings } = member('[@.runner.qemu]\nmemory = 64\ncoers = 2', { environment });
    expect([config.runner.memory, config.boot.type]).toEqual([64, 'uefi']);
    expect(warnings).toEqual([/coers/, /QEMU_MEMORY.*"lots"/, /BOOT_TYPE/].map((text) => expect.stringMatching(text)));
  });

  it('appends the arguments of every source', () => {
    const tables = '[@]\nrunner.qemu.extra_args = ["-a"]\nrun.extra-args = ["-run"]\ntest.extra-args = ["-test"]';
    const project = member(tables, { environment: { CARGO_IMAGE_RUNNER_QEMU_ARGS: ' -s  -S' } });
    expect(chooseEmulator(project, { qemuArgs: ['-z'] }).qemuArgs).toEqual(['-a', '-run', '-s', '-S', '-z']);
    expect(chooseEmulator(project, { isTest: true }).qemuArgs).toEqual(['-a', '-test', '-s', '-S']);
  });

  it('fills templates, where the built-in variables win', () => {
    const project = member('[@.variables]\nTIMEOUT = "5"\nIS_TEST = "no"', {
      environment: { OSDEV_VAR_EXECUTABLE: 'no' },
    });
    const variables = templateVariables(project, '/a/k', { isTest: true, args: ['-s', '-S'] });
    const text = expandTemplate(
      '{{TIMEOUT}} $IS_TEST $EXECUTABLE {{EXECUTABLE_NAME}} $ARGS $WORKSPACE_ROOT',
      variables,
      '',
    );
    expect(text).toBe(`5 1 /a/k k -s -S ${project.workspace}`);
  });

  it.for([
    ['runner.kind = "qemu"', 'runner.kind'],
    ['runner.qemu.binary = "qemu-system-x86_64"', 'runner.qemu.binary'],
    ['runner.qemu.machine = "q35"', 'runner.qemu.machine'],
    ['runner.qemu.memory = 4096', 'the memory'],
    ['run.gui = true', 'run.gui'],
    ['run.extra-args = ["-no-reboot", "-s", "-d", "int"]', 'the arguments -d int.'],
  ])('says why %s selects QEMU', ([line, reason]) => {
    const notice = expect.stringContaining(`QEMU runs, because of ${reason}`);
    expect(chooseEmulator(member(`[@]\n${line}`))).toMatchObject({ emulator: 'qemu', notice });
  });
});

describe.for([
  ['bootimage', 'bootloader-crate'],
  ['grubimage', 'grub'],
])('%s', ([tool, kind]) => {
  const table = `[package.metadata.${tool}]\n`;

  it('reads every key', () => {
    const project = member(`${table}
      build-command = ["xbuild"]
      run-command = ["qemu-system-i386", "-cdrom", "{}"]
      run-args = ["-s"]
      test-args = ["-S"]
      test-success-exit-code = 1
      test-timeout = 7
      test-no-reboot = false`);
    expect(project.config).toMatchObject({
      kernel: { command: ['cargo', 'xbuild'] },
      bootloader: { kind },
      runner: { qemu: { binary: 'qemu-system-i386' } },
      test: { successExitCode: 1, timeout: 7 },
    });
    expect(chooseEmulator(project)).toMatchObject({ emulator: 'qemu', qemuArgs: ['-cdrom', '{}', '-s'] });
    expect(chooseEmulator(project, { isTest: true }).qemuArgs).toEqual(['-cdrom', '{}', '-S']);
    expect(project.warnings).toEqual([expect.stringContaining('test-no-reboot')]);
  });

  it('names a mistake', () => {
    expect(() => member(`${table}test-timout = 1`)).toThrow('Did you mean test-timeout?');
    expect(() => member(`${table}test-timeout = -1`)).toThrow(`${tool}] test-timeout: test.timeout is -1`);
    expect(() => member(`${table}run-command = []`)).toThrow('run-command must be a list');
  });
});

it('names a project with an osdev.toml by its folder', () => {
  expect(member('', { files: { 'kernel/osdev.toml': '' } })).toMatchObject({
    name: 'kernel',
    config: { kernel: { kind: 'cargo' } },
  });
});

it('takes a dependency on bootloader 0.9 for a setting, and no other manifest', () => {
  expect(member('[dependencies]\nbootloader = "0.9.8"').config.bootloader.kind).toBe('bootloader-crate');
  expect(member('[build-dependencies]\nbootloader = "0.11"').configFile).toBeUndefined();
});

it('calls a package with an empty name by its folder', () => {
  const files = { 'kernel/Cargo.toml': '[package]\nname = ""\n[package.metadata.bootimage]' };
  expect(member('', { files }).name).toBe('kernel');
});
