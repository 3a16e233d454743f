import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../../test/support/scratch';
import { needs } from '../../test/support/tools';
import { buildLoader } from './build';

it('the committed loader is built from its source', (context) => {
  needs(context, 'clang-14', 'lld-link-14');
  const version = execFileSync('clang-14', ['--version'], { encoding: 'utf8' });
  context.skip(!version.includes('Debian clang version 14.0.6'), "needs Debian 12's clang");
  const folder = scratch();
  const outputs = buildLoader(__dirname, folder);
  expect(outputs).toEqual(['BOOTX64.EFI', 'bios.bin']);
  for (const file of outputs) {
    const isSame = readFileSync(join(folder, file)).equals(readFileSync(join(__dirname, file)));
    expect(isSame, `${file} is stale: run npm run build:loader`).toBe(true);
  }
});
