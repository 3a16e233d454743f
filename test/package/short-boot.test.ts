import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { osdev } from '../support/command';
import { watchLoading } from '../support/loaded-files';
import { buildProbe } from '../support/probes';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';

const spy = `const { Module } = WebAssembly;
WebAssembly.Module = new Proxy(Module, {
  construct: (_, [bytes]) => (require('fs').appendFileSync('modules', bytes.length + '\\n'), new Module(bytes)),
});`;

it.for(['bios', 'uefi'])(
  'boots an image under %s with no module but the runtime, and no image writer',
  (firmware, context) => {
    needsLinuxGcc(context);
    const cwd = scratch({ 'spy.js': spy });
    expect(osdev(['build', buildProbe('hello', cwd), '--output', 'hello.iso'], { cwd }).status).toBe(0);
    const { env, loaded } = watchLoading();
    env.NODE_OPTIONS += ' --require ./spy.js';
    expect(osdev(['run', 'hello.iso', '--firmware', firmware], { cwd, env }).status).toBe(0);
    expect(readFileSync(join(cwd, 'modules'), 'utf8')).toMatch(/^\d+\n$/);
    expect(loaded()).not.toContain('make-image.ts');
  },
);
