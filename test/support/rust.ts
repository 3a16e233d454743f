import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import type { TestContext } from 'vitest';
import { osdevScript } from './command';
import { scratch } from './scratch';

/** Builds of `core` and of the loaders take minutes, so every test and every run shares them. */
const shared = join(tmpdir(), 'osdev-test-rust');

/** Of the Rust on the PATH, or else of the system's: the first that has its source and the LLVM tools. */
function findSysroot(): string | undefined {
  const sysroots = ['rustc', '/usr/bin/rustc'].map((rustc) =>
    spawnSync(rustc, ['--print', 'sysroot'], { encoding: 'utf8' }).stdout?.trim(),
  );
  return sysroots.find((sysroot) => {
    const rustlib = join(sysroot ?? '', 'lib', 'rustlib');
    if (!sysroot || !existsSync(join(rustlib, 'src', 'rust', 'library'))) return false;
    return readdirSync(rustlib).some((host) => existsSync(join(rustlib, host, 'bin', 'llvm-objcopy')));
  });
}

/** Skips the test unless Rust can build for bare metal. Returns an environment with that Rust, and `osdev`, on the PATH. */
export function needsRust(context: TestContext): NodeJS.ProcessEnv {
  const sysroot = findSysroot();
  context.skip(!sysroot, 'needs Rust with rust-src and llvm-tools');
  const tools = scratch({ osdev: `#!/bin/sh\nexec "${process.execPath}" "${osdevScript}" "$@"\n` });
  execFileSync('chmod', ['+x', join(tools, 'osdev')]);
  for (const name of ['cargo', 'rustc', 'rustdoc']) symlinkSync(join(sysroot!, 'bin', name), join(tools, name));
  mkdirSync(shared, { recursive: true });
  return {
    PATH: [tools, process.env.PATH].join(delimiter),
    CARGO_TARGET_DIR: join(shared, 'target'),
    OSDEV_CACHE_DIR: join(shared, 'cache'),
  };
}

/** With this, cargo builds `core` as osdev does, so the two share the build. */
export const buildStd = {
  RUSTC_BOOTSTRAP: '1',
  CARGO_UNSTABLE_BUILD_STD: 'core,alloc',
  CARGO_UNSTABLE_BUILD_STD_FEATURES: 'compiler-builtins-mem',
};

/** Runs cargo as a user with the target installed would. */
export function cargo(args: string[], cwd: string, environment: NodeJS.ProcessEnv) {
  return spawnSync('cargo', args, { cwd, env: { ...process.env, ...buildStd, ...environment }, encoding: 'utf8' });
}
