import { join } from 'node:path';
import { parse } from 'smol-toml';
import { describe, expect, it } from 'vitest';
import { OsdevError } from '../../messages/osdev-error';
import { scratchProject } from '../../test/support/projects';
import { scratch } from '../../test/support/scratch';
import { settings } from './settings/layer';
import { findConfigFile, loadProject } from './project';
import { expandTemplate, templateVariables } from './template';

const load = (toml, options = {}) => scratchProject({ 'osdev.toml': toml }, options);

it('has the documented defaults', () => {
  expect(load('')).toMatchObject({
    name: 'kernel',
    config: {
      kernel: { kind: 'c', sources: ['src/**/*.{c,cpp,S,asm}'] },
      image: { format: 'iso', partitionTable: 'gpt' },
      runner: { kind: 'embedded', memory: 256, cores: 1, timeout: 60, idle: 10 },
      test: { successExitCode: 33 },
    },
  });
});

it('merges a profile deeply, replaces lists, applies --set last, and knows where each setting came from', () => {
  const { config, origins } = load(
    `runner = { memory = 128, cores = 2, timeout = 5 }
     kernel.flags = ["-O0", "-Wall"]
     variables = { A = "1", B = 2 }
     [profiles.big]
     runner = { memory = 4096, cores = 4 }
     kernel.flags = ["-O3"]
     variables.B = "3"`,
    { profile: 'big', set: ['runner.cores=8'] },
  );
  expect(config).toMatchObject({
    runner: { memory: 4096, cores: 8, timeout: 5 },
    kernel: { flags: ['-O3'] },
    variables: { A: '1', B: '3' },
  });
  expect(['timeout', 'memory', 'cores', 'idle'].map((key) => origins.get(`runner.${key}`))).toEqual([
    'osdev.toml',
    'osdev.toml [profiles.big]',
    '--set runner.cores=8',
    undefined,
  ]);
});

it("reads cargo-image-runner's spellings", () => {
  const { config } = load(`
    image.volume_label = "MINE"
    runner.qemu = { memory = 1024, cores = 2, extra_args = ["-s"], serial = { mode = "none" } }`);
  expect(config.image.volumeLabel).toBe('MINE');
  expect(config.runner).toMatchObject({
    memory: 1024,
    cores: 2,
    qemu: { extraArgs: ['-s'], serial: { mode: 'none' } },
  });
});

it('takes paths from the file, and those of --set from the current folder', () => {
  const cwd = scratch({ 'os/osdev.toml': `extra-files."boot/a" = 'assets\\a'` });
  const { config } = loadProject({ cwd, configFile: 'os/osdev.toml', set: ['extra-files.boot/b.tar=b.tar'] });
  expect(config.extraFiles).toEqual({ 'boot/a': join(cwd, 'os/assets/a'), 'boot/b.tar': join(cwd, 'b.tar') });
});

it.each([
  ['boot.cmdline=a=b c', { boot: { cmdline: 'a=b c' } }],
  ['boot.cmdline="quoted"', { boot: { cmdline: 'quoted' } }],
  ['boot.cmdline=1 # not a comment', { boot: { cmdline: '1 # not a comment' } }],
  ['boot.cmdline=', { boot: { cmdline: '' } }],
  ['bootloader.limine.version=8.10', { bootloader: { limine: { version: '8.10' } } }],
  ['run.extra-args=["-device", "a,b=c"]', { run: { extraArgs: ['-device', 'a,b=c'] } }],
  ['image.size=1.5MiB', { image: { size: 1572864 } }],
  ['image.fat-type=FAT16', { image: { fatType: 16 } }],
  ['runner.qemu.serial=stdio', { runner: { qemu: { serial: { mode: 'stdio' } } } }],
])('understands --set %s', (assignment, expected) => {
  expect(load('', { set: [assignment] }).config).toMatchObject(expected);
});

it.each([
  ['[runner]\nmemroy = 1', 'osdev.toml: unknown key runner.memroy. Did you mean runner.memory?'],
  ['[bootlaoder]', 'unknown key bootlaoder. Did you mean bootloader?'],
  ['memory = 512', 'unknown key memory. Did you mean runner.memory?'],
  ['[image]\nlabel = "A"', 'Did you mean image.volume-label?'],
  ['[profile.a]', 'Did you mean profiles?'],
  ['boot.type = "uefy"', 'boot.type is "uefy", but must be one of "uefi", "bios", "hybrid". Did you mean "uefi"?'],
  ['runner.memory = "512"', 'Did you mean 512?'],
  ['runner.cores = 0', 'runner.cores is 0, but must be a whole number from 1 to 255.'],
  ['runner.timeout = nan', 'runner.timeout is NaN, but must be a number of seconds'],
  ['kernel.flags = "-O2 -g"', 'Did you mean ["-O2","-g"]?'],
  ['kernel = 3', 'kernel is 3, but must be a table.'],
  ['name = "../up"', 'name is "../up", but must be a file name'],
  ['[extra-files]\ninitrd.tar = "a"', 'needs quotes: "initrd.tar"'],
  ['runner = { memory = 1, qemu.memory = 2 }', 'runner.memory is set twice'],
  ['[profiles.unused.runner]\ncore = 2', 'osdev.toml [profiles.unused]: unknown key runner.core.'],
  ['name =\u00a0"a"', 'It has a no-break or other special space.'],
  [Buffer.from('# \xcf\xf0\xe8\nname = "\xcf\xf0\xe8"', 'latin1'), 'osdev.toml:2: this line is not UTF-8'],
  ['\nname = kernel', 'osdev.toml:2:8: not valid TOML'],
  [`a = ${'['.repeat(10_000)}`, 'not valid TOML'],
])('explains mistake %#', (toml, message) => {
  expect(() => load(toml)).toThrow(OsdevError);
  expect(() => load(toml)).toThrow(message);
});

it('lists the profiles when one is unknown', () => {
  expect(() => load('[profiles.release]\n[profiles.ci]', { profile: 'relase' })).toThrow(
    'osdev.toml has no profile "relase". Did you mean "release"? Its profiles are: release, ci.',
  );
});

const text = '[boot]\ncmdline = """\ncafé €\n"""\n';
it.each([
  ['a byte-order mark', Buffer.from(`\uFEFF${text}`)],
  ['CRLF', text.replaceAll('\n', '\r\n')],
  ['CR', text.replaceAll('\n', '\r')],
  ['UTF-16LE', Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['UTF-16BE', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
  ['UTF-16 with no mark', Buffer.from(text, 'utf16le')],
  ['Windows-1252', Buffer.from(text.replace('€', '\x80'), 'latin1')],
  ['capitals', text.replace('boot', 'Boot').replace('cmdline', 'CMDLINE')],
])('reads a file saved with %s', (_, saved) => {
  expect(load(saved).config.boot.cmdline).toBe('café €\n');
});

it('finds the file in CARGO_MANIFEST_DIR before the nearest one', () => {
  const root = scratch({ 'osdev.toml': '', 'a/b/.keep': '', 'crate/osdev.toml': '' });
  const from = (CARGO_MANIFEST_DIR) => findConfigFile(join(root, 'a/b'), { CARGO_MANIFEST_DIR });
  expect(from(join(root, 'crate'))).toBe(join(root, 'crate/osdev.toml'));
  expect(from(join(root, 'a'))).toBe(join(root, 'osdev.toml'));
  expect(from(undefined)).toBe(join(root, 'osdev.toml'));
});

describe('a template', () => {
  const expand = (template) => {
    const project = load('variables = { A = "$B {{B}} $&", AB = "long", B = "b", EXECUTABLE_NAME = "mine" }');
    return expandTemplate(template, templateVariables(project, '/x/os.elf'), 'limine.conf');
  };

  it('has both syntaxes, and built-in variables that win', () => {
    expect(expand('{{B}} {{ B }} $AB /boot/{{EXECUTABLE_NAME}}')).toBe('b b long /boot/os.elf');
  });

  it("leaves values, comments and the bootloader's own variables alone", () => {
    expect(expand('{{A}} $root ${B} $constructor\n# {{NONE}}')).toBe('$B {{B}} $& $root ${B} $constructor\n# {{NONE}}');
  });

  it('refuses an unknown variable by its line', () => {
    expect(() => expand('\n{{CMDLIN}}')).toThrow(
      'limine.conf:2: unknown variable {{CMDLIN}}. Did you mean {{CMDLINE}}?',
    );
  });
});

it.each(['{ a = 1 }', '[{ a = 1 }]', '[[1]]', '2026-01-01', 'nan'])('takes or explains %s for every key', (value) => {
  for (const key of settings.keys()) {
    try {
      loadProject({ overrides: [{ origin: 'here', folder: '.', table: parse(`${key} = ${value}`) }] });
    } catch (error) {
      expect(error, key).toBeInstanceOf(OsdevError);
    }
  }
});

it('shows the second bracket to a list of tables that has one', () => {
  expect(() => load('[test.cases]\nname = "a"')).toThrow('Write [[test.cases]], with two brackets.');
});

it('shows the brackets to a list of one number', () => {
  expect(() => load('test.matrix.cores = 2')).toThrow('Did you mean [2]?');
});

it('names the cure for full-width letters and for a pasted code fence', () => {
  expect(() => load('runner.firmware = "ｂｉｏｓ"')).toThrow('Did you mean "bios"?');
  expect(() => load('```toml\nname = "os"\n```')).toThrow('Remove the lines of backticks');
});
