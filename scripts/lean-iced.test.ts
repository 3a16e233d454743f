import { cpSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { scratch } from '../test/support/scratch';
import { icedWasm, leanIced } from './lean-iced';

it('has every class and enum of iced-x86', async () => {
  const folder = scratch({ 'all.js': "export * from 'iced-x86';" });
  const outfile = join(folder, 'lean.js');
  await build({ entryPoints: [join(folder, 'all.js')], bundle: true, platform: 'node', plugins: [leanIced], outfile });
  cpSync(icedWasm.path, join(folder, icedWasm.name));
  const [real, lean] = ['iced-x86', outfile].map((path) => createRequire(__filename)(path));
  for (const name of Object.keys(real).filter((key) => /^[A-Z]/.test(key))) {
    if (typeof real[name] === 'function') expect(lean[name], name).toBeTypeOf('function');
    else
      expect(
        Object.keys(real[name]).map((key) => lean[name][key]),
        name,
      ).toEqual(Object.values(real[name]));
  }
  expect(new lean.Decoder(64, Uint8Array.of(0x90), 0).decode().code).toBe(real.Code.Nopd);
});
