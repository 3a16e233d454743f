import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { cargo, needsRust } from '../support/rust';
import { needs, needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

/** Each project's name, its generator, and the firmwares under which its image boots. */
type Projects = Record<string, [generator: string, ...firmwares: string[]]>;

const inC: Projects = {
  'limine-c': ['limine-kernel', 'uefi', 'bios'],
  'multiboot-c': ['multiboot-kernel', 'bios'],
  'uefi-c': ['uefi-app', 'uefi'],
};

const inRust: Projects = {
  'crate-11': ['bootloader-kernel', 'uefi', 'bios'],
  'crate-9': ['bootloader-kernel --series 0.9', 'bios'],
  'limine-rust': ['limine-kernel --language rust', 'uefi'],
  'uefi-rust': ['uefi-app --language rust', 'uefi'],
};

const greetingOf = (name: string) => new RegExp(`Hello from ${name}[^]*\\s[1-9]\\d+ MiB (usable|free)`);

/** Generates the projects, in nested folders of one workspace. */
function generated(projects: Projects, env: NodeJS.ProcessEnv) {
  const workspace = packedWorkspace();
  const nx = (...args: string[]) => {
    const { status, output } = workspace.nx(args, env);
    expect(status, output).toBe(0);
    expect(output).not.toMatch(/\bwarning\b/);
    return output;
  };
  const folderOf = (name: string) => join(workspace.root, 'systems', 'new', name);
  for (const [name, [generator]] of Object.entries(projects)) {
    nx('g', ...`osdev:${generator}`.split(' '), `systems/new/${name}`, '--no-interactive');
  }
  const read = (name: string, path: string) => readFileSync(join(folderOf(name), path), 'utf8');
  const expectBooted = (name: string, report: object) => {
    expect(read(name, 'build/boot/serial.log')).toMatch(greetingOf(name));
    expect(JSON.parse(read(name, 'build/boot/report.json'))).toMatchObject({ passed: true, ...report });
  };
  return {
    nx,
    folderOf,
    read,
    expectBooted,
    expectAllToPass() {
      nx('run-many', '-t', 'boot', 'test', '--output-style=static');
      for (const name of Object.keys(projects)) {
        expectBooted(name, { emulator: 'embedded' });
        expect(read(name, 'build/test/junit.xml')).toContain('<testcase');
        expect(read(name, 'osdev.toml')).toContain('[profiles.release');
        for (const file of ['README.md', 'TUTORIAL.md', '.vscode/launch.json'])
          expect(read(name, file)).toContain(name);
      }
    },
  };
}

describe('the projects in C', () => {
  it('pass boot and test as they are generated, with gcc alone', (context) => {
    needsLinuxGcc(context);
    generated(inC, { CC: 'gcc' }).expectAllToPass();
  });

  it('do so with clang, and their images boot under QEMU', { timeout: 400_000 }, (context) => {
    needs(context, 'clang', 'ld.lld', 'qemu-system-x86_64', 'grub-mkimage');
    const { nx, expectAllToPass, expectBooted } = generated(inC, { CC: 'clang' });
    expectAllToPass();
    nx('run-many', '-t', 'make-iso');
    for (const [name, [, ...firmwares]] of Object.entries(inC)) {
      for (const firmware of firmwares) {
        const image = `systems/new/${name}/build/${name}.iso`;
        nx('run', `${name}:boot`, `--image=${image}`, '--emulator=qemu', `--firmware=${firmware}`);
        expectBooted(name, { emulator: 'qemu', firmware });
      }
    }
    // The release of the Limine kernel would download upstream Limine.
    nx('run-many', '-t', 'boot', 'test', '--configuration=release', '--exclude=limine-c', '--output-style=static');
  });
});

// The first run compiles `core`, and the loaders' stages.
it('passes and boots the projects in Rust, through Nx and cargo', { timeout: 1_800_000 }, (context) => {
  needs(context, 'qemu-system-x86_64');
  const env = needsRust(context);
  const { nx, folderOf, read, expectAllToPass, expectBooted } = generated(inRust, env);
  expectAllToPass();
  for (const [name, [, ...firmwares]] of Object.entries(inRust)) {
    for (const firmware of firmwares) {
      nx('run', `${name}:boot`, '--emulator=qemu', `--firmware=${firmware}`);
      expectBooted(name, { emulator: 'qemu', firmware });
      const run = cargo(['run', '--', `--firmware=${firmware}`, '--report', 'run.json'], folderOf(name), env);
      expect(run, run.stderr).toMatchObject({ status: 0, stdout: expect.stringMatching(greetingOf(name)) });
      expect(JSON.parse(read(name, 'run.json'))).toMatchObject({ emulator: 'embedded', firmware });
    }
  }
});

it('writes nothing in a dry run', () => {
  const { nx, root } = packedWorkspace();
  const { status, output } = nx(['g', 'osdev:bootloader-kernel', 'a/os', '--dry-run', '--no-interactive']);
  expect([status, output]).toEqual([0, expect.stringContaining('CREATE a/os/Cargo.toml')]);
  expect(existsSync(join(root, 'a'))).toBe(false);
});
