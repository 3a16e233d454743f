import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { scratchProject } from '../../../test/support/projects';
import { scratch } from '../../../test/support/scratch';
import { needs } from '../../../test/support/tools';
import { findRust } from './rust';
import { buildKernel } from '../build-kernel';

beforeEach((context) => needs(context, '/bin/sh'));
afterEach(() => void vi.unstubAllEnvs());

/** A toolchain with these parts of lib/rustlib, whose cargo is that script. */
function useToolchain(installed: string[], script: string): void {
  const sysroot = scratch({
    ...Object.fromEntries(installed.map((path) => [`lib/rustlib/${path}/file`, ''])),
    rustc: '#!/bin/sh\n[ $1 = --version ] && echo rustc 1.90.0 || echo "${0%/*}"',
    cargo: `#!/bin/sh\n[ $1 = -Z ] && echo json-target-spec && exit\n${script}`,
  });
  for (const program of ['rustc', 'cargo']) chmodSync(join(sysroot, program), 0o755);
  for (const [name, value] of Object.entries({ PATH: sysroot, CARGO_HOME: sysroot, RUSTC_BOOTSTRAP: '' }))
    vi.stubEnv(name, value);
}

/** Builds with a toolchain whose executable is the command that built it. */
async function commandWith(installed: string[], files: Record<string, string>): Promise<string> {
  const artifact = '{"reason":"compiler-artifact","target":{"name":"os"},"profile":{},"executable":"%s/made"}';
  useToolchain(installed, `echo "$RUSTC_BOOTSTRAP $*" > made\nprintf '${artifact}' "$PWD"`);
  const { executable } = await buildKernel(scratchProject({ 'Cargo.toml': '[package]\nname = "os"', ...files }));
  return readFileSync(executable, 'utf8').replace(/ --config build.*\n/, '');
}

it('builds for an installed target with nothing unstable', async () => {
  const files = { 'osdev.toml': '[kernel]\nprofile = "release"\nfeatures = ["a", "b"]\ndefault-features = false' };
  expect(await commandWith(['x86_64-unknown-none/lib'], files)).toBe(
    ' build --profile release --features a,b --no-default-features --target x86_64-unknown-none',
  );
});

it.for(['bootimage', 'grubimage'])("runs %s's build-command", async (tool) => {
  const files = {
    'Cargo.toml': `[package]\nname = "os"\n[package.metadata.${tool}]\nbuild-command = ["xbuild", "--offline"]`,
  };
  expect(await commandWith(['x86_64-unknown-none/lib'], files)).toBe(' xbuild --offline --target x86_64-unknown-none');
});

it.for(['"x86_64-unknown-uefi"', '["x86_64-unknown-uefi"]'])('builds for build.target = %s', async (target) => {
  const files = { '.cargo/config.toml': `[build]\ntarget = ${target}` };
  expect(await commandWith(['x86_64-unknown-uefi/lib'], files)).toBe(' build --target x86_64-unknown-uefi');
});

const jsonTarget = { '.cargo/config.toml': 'build.target = "my.json"' };

it("builds core for a JSON target from cargo's configuration", async () => {
  expect(await commandWith(['src/rust/library'], jsonTarget)).toMatch(
    /^1 build --target \/.*\/kernel\/my.json -Zbuild-std=core,alloc .* -Zjson-target-spec$/,
  );
});

it('says how to install what is missing', async () => {
  await expect(commandWith([], {})).rejects.toThrow('rustup target add x86_64-unknown-none');
  await expect(commandWith([], jsonTarget)).rejects.toThrow('rustup component add rust-src');
});

it("reads a library's own dep-info, and not that of another package's executable with its name", async () => {
  const debug = join(
    scratch({
      'none/debug/os': '',
      'none/debug/kernel.d': 'a: other.rs',
      'none/debug/deps/kernel-0123456789abcdef.d': 'a: own.rs',
    }),
    'none/debug',
  );
  const project = scratchProject({ 'Cargo.toml': '[package]\nname = "os"' });
  const filenames = ['libkernel.rlib', 'deps/libkernel-0123456789abcdef.rmeta'].map((file) => join(debug, file));
  const messages = [
    { filenames, manifest_path: project.crate!.path },
    { filenames: [], executable: join(debug, 'os') },
  ].map((artifact) =>
    JSON.stringify({ reason: 'compiler-artifact', target: { name: 'os' }, profile: {}, ...artifact }),
  );
  useToolchain(['x86_64-unknown-none/lib'], messages.map((message) => `echo '${message}'`).join('\n'));
  expect((await buildKernel(project)).filesRead).toEqual([join(project.root, 'own.rs')]);
});

it('asks rustc one thing at a time, since its proxy may be installing a toolchain', async () => {
  const log = join(scratch(), 'log');
  const tools = scratch({ cargo: '', rustc: `#!/bin/sh\necho in >> ${log}; /bin/sleep 0.2; echo out >> ${log}` });
  for (const program of ['rustc', 'cargo']) chmodSync(join(tools, program), 0o755);
  vi.stubEnv('PATH', tools);
  await findRust(tools);
  expect(readFileSync(log, 'utf8')).toBe('in\nout\nin\nout\n');
});

it('counts what rustflags and build scripts give the linker, and what its scripts name', async () => {
  const project = scratchProject({
    'Cargo.toml': '[package]\nname = "os"',
    '.cargo/config.toml': 'build.rustflags = ["-C", "link-arg=-T../shared/outer.ld", "-Clink-arg=-Map=os.map"]',
    '../shared/outer.ld': 'INCLUDE inner.ld',
    'inner.ld': '',
    'os.map': '',
    'vendor/libblob.a': '\0',
    'target/none/debug/os': '',
    'target/none/debug/build/os/output': 'cargo:rustc-link-search=native=vendor\ncargo::rustc-link-lib=static=blob\n',
  });
  const debug = join(project.root, 'target/none/debug');
  const messages = [
    { reason: 'build-script-executed', out_dir: join(debug, 'build/os/out') },
    { reason: 'compiler-artifact', target: { name: 'os' }, profile: {}, executable: join(debug, 'os') },
  ];
  useToolchain(['x86_64-unknown-none/lib'], messages.map((message) => `echo '${JSON.stringify(message)}'`).join('\n'));
  expect((await buildKernel(project)).filesRead.sort()).toEqual(
    ['inner.ld', 'vendor/libblob.a', '../shared/outer.ld'].map((path) => join(project.root, path)),
  );
});
