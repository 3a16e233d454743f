import { expect, it } from 'vitest';
import { scratchProject } from '../../test/support/projects';
import { findTests } from '../project/tests/find-tests';
import { variantsOf } from './matrix';

const settings = `runner.firmware = "uefi"
  test.matrix = { firmware = ["uefi", "bios"], cores = [1, 2] }
  test.cases = [{ name = "a", memory = 64, timeout = 9 }]`;

function variantsWith(...set: string[]) {
  const project = scratchProject({ 'osdev.toml': settings }, { set });
  return variantsOf(project, findTests(project)[0]);
}

it('is narrowed by --set, and not by the file', () => {
  expect(variantsWith()).toHaveLength(4);
  expect(variantsWith('runner.firmware=bios').map(({ name }) => name)).toEqual(['bios-1-core', 'bios-2-cores']);
  expect(variantsWith('runner.qemu.cores=3').map(({ name }) => name)).toEqual(['uefi-3-cores', 'bios-3-cores']);
});

it("lets --set win over a test's own values", () => {
  const [{ project }] = variantsWith('runner.memory=128', 'runner.timeout=3');
  expect(project.config).toMatchObject({ runner: { memory: 128 }, test: { timeout: 3 } });
});
