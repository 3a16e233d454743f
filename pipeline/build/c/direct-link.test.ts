import { chmodSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { buildWithOutput, scratchProject } from '../../../test/support/projects';
import { scratch } from '../../../test/support/scratch';
import { needs } from '../../../test/support/tools';
import { findProgram } from '../../host/programs';
import { openBuild } from './build';
import { withoutDriver } from './direct-link';
import { linkFlags } from './flags';

beforeEach((context) => needs(context, 'clang', 'ld.lld'));

// The copy needs a memcpy, so the link is made twice.
const source = 'struct big { char bytes[4000]; } a, b; void kmain(void) { a = b; }';

function projectWith(compiler: string, flags: string[] = [], main = source) {
  const set = [`kernel.compiler=${compiler}`, `kernel.link-flags=${JSON.stringify(flags)}`];
  return scratchProject({ 'src/main.c': main, 'flags.txt': '-Wl,--gc-sections', 'extra.c': '' }, { set });
}

function wrapper() {
  const folder = scratch({ clang: `#!/bin/sh\nexec ${findProgram('clang')} "$@"\n` });
  chmodSync(join(folder, 'clang'), 0o755);
  return join(folder, 'clang');
}

async function linkerOf(compiler: string, flags: string[] = []) {
  const project = projectWith(compiler, flags);
  const build = await openBuild({ project, onOutput() {} }, []);
  const all = linkFlags(project, build.compiler, build.target);
  const command = await withoutDriver(build, { objects: 'objects', output: 'kernel', flags: all, linkerFlags: [] });
  return command && basename(command[0]);
}

it.each([[[]], [['-Wl,--defsym="a b$"=1', '-flto']]])(
  'gives the bytes that the driver gives, with %j',
  async (flags) => {
    expect([await linkerOf('clang', flags), await linkerOf(wrapper(), flags)]).toEqual(['ld.lld', undefined]);
    const [direct, driven] = [
      await buildWithOutput(projectWith('clang', flags)),
      await buildWithOutput(projectWith(wrapper(), flags)),
    ];
    expect(readFileSync(direct.executable).equals(readFileSync(driven.executable))).toBe(true);
    expect(direct.filesRead.map((file) => basename(file))).toEqual(driven.filesRead.map((file) => basename(file)));
  },
);

it.each(['@flags.txt', 'extra.c', 'missing.a', '--no-such-flag'])(
  'leaves a link with %s to the driver',
  async (flags) => {
    expect(await linkerOf('clang', [flags])).toBeUndefined();
  },
);

it("tells of a failure once, in the driver's words", async () => {
  const failure = await buildWithOutput(
    projectWith('clang', [], 'void lost(void); void kmain(void) { lost(); }'),
  ).catch(String);
  expect(String(failure).match(/undefined symbol: lost|linker command failed/g)).toEqual([
    'undefined symbol: lost',
    'linker command failed',
  ]);
});
