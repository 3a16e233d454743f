import { expect, it } from 'vitest';
import { isTestBinary } from './test-binary';

it.each([
  ['heap-0123456789abcdef', true, true],
  ['deps/heap-0123456789012345.efi', true, true],
  ['heap-0123456789012345', false, true],
  ['heap-a1b2c3d4', false, true],
  ['kernel-20261223.elf', false, false],
  ['kernel-20261223120000', false, false],
  ['heap-0123456789abcdef.iso', false, false],
])('takes %s for a test: %s, and under cargo: %s', (file, alone, underCargo) => {
  expect([isTestBinary(file, {}), isTestBinary(file, { CARGO_MANIFEST_DIR: '.' })]).toEqual([alone, underCargo]);
});
