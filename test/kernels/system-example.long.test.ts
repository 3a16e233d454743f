import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import glob from 'fast-glob';
import { expect, it } from 'vitest';
import type { Report } from '../../pipeline/verdict/report';
import { osdev } from '../support/command';
import { copyOfExample } from '../support/projects';
import { seedFlags } from '../support/seeds';
import { needs, needsLinuxGcc } from '../support/tools';

const machines = [
  { name: 'the embedded emulator', flags: ['--sanitize'] },
  { name: 'the embedded emulator under seeds', flags: seedFlags },
  { name: 'QEMU', flags: ['--emulator', 'qemu', '--firmware', 'bios', '--set', 'kernel.compiler=gcc'] },
];

it.for(machines)('examples/system passes its tests on $name, with no warning and no finding', ({ flags }, context) => {
  needsLinuxGcc(context);
  if (flags.includes('qemu')) needs(context, 'qemu-system-x86_64');
  const root = copyOfExample('system');
  const { status, stdout, stderr } = osdev(['test', ...flags], { cwd: join(root, 'kernel') });
  expect(status, stdout + stderr).toBe(0);
  expect(stdout + stderr).not.toContain('warning');
  expect(stdout).toContain('11 tests passed; 9 cases passed');
  const reports = glob.sync('kernel/build/test/**/report.json', { cwd: root, absolute: true });
  const findings = reports.map((file) => (JSON.parse(readFileSync(file, 'utf8')) as Report).findings);
  expect(findings).toEqual(Array(12).fill([]));
});
