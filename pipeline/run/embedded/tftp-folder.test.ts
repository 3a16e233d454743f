import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratch } from '../../../test/support/scratch';
import { tftpFolder } from './tftp-folder';

it('serves what lies in the folder, and nothing beside it', () => {
  const folder = scratch({ 'served/boot/kernel': 'inside', 'served-not/file': 'outside' });
  symlinkSync(join(folder, 'served-not'), join(folder, 'served', 'out'));
  symlinkSync('boot', join(folder, 'served', 'in'));
  const files = tftpFolder(join(folder, 'served'));
  for (const name of ['boot/kernel', '/boot/kernel', '\\boot\\kernel', 'in/kernel'])
    expect(String(files(name))).toBe('inside');
  for (const name of ['../served-not/file', '..\\served-not\\file', 'out/file', 'boot', ''])
    expect(files(name)).toBe('forbidden');
  expect(files(join(folder, 'served-not', 'file'))).toBe('missing');
});
