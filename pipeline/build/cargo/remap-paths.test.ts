import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { scratch } from '../../../test/support/scratch';
import { needs } from '../../../test/support/tools';
import { loadProject } from '../../project/project';
import { buildKernel } from '../build-kernel';

beforeEach((context) => needs(context, 'cargo', 'rustc'));
afterEach(() => void vi.unstubAllEnvs());

/** The flags reach rustc in the same way for every target, and the host's needs no `core` built. */
it.for([
  ['nowhere', '', {}],
  ['a list in [build]', 'build.rustflags = ["--cfg", "given"]', {}],
  ['a string in [build]', 'build.rustflags = "--cfg given"', {}],
  ["the target's table", 'build.rustflags = ["--bad"]\ntarget.HOST.rustflags = ["--cfg", "given"]', {}],
  ['a cfg table', 'target.\'cfg(not(target_os = "other"))\'.rustflags = ["--cfg", "given"]', {}],
  ['RUSTFLAGS', 'build.rustflags = ["--bad"]', { RUSTFLAGS: '--cfg given' }],
] as const)("leaves the checkout's path out, with the user's flags in %s", async ([place, config, env]) => {
  const host = /^host: (.*)/m.exec(execFileSync('rustc', ['-vV'], { encoding: 'utf8' }))![1];
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  const checkout = scratch({
    'rust/Cargo.toml': '[workspace]\nmembers = ["os"]',
    'rust/os/Cargo.toml': '[package]\nname = "os"\nedition = "2021"\n[dependencies]\nwords.path = "../../words"',
    'rust/os/.cargo/config.toml': config.replace('HOST', host),
    'rust/os/osdev.toml': `kernel.target = "${host}"`,
    'rust/os/src/main.rs': 'fn main() { print!("{} {}", words::file(), cfg!(given)); }',
    'words/Cargo.toml': '[package]\nname = "words"',
    'words/src/lib.rs': "pub fn file() -> &'static str { file!() }",
  });
  const project = loadProject({ configFile: join(checkout, 'rust/os/osdev.toml') });
  const { executable } = await buildKernel(project, { onOutput() {} });
  expect(execFileSync(executable, { encoding: 'utf8' })).toBe(`../../words/src/lib.rs ${place !== 'nowhere'}`);
  expect(readFileSync(executable).includes(checkout)).toBe(false);
});
