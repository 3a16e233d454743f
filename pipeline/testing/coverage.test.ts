import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { scratchProject } from '../../test/support/projects';
import { scratch } from '../../test/support/scratch';
import { needs, needsLinuxGcc } from '../../test/support/tools';
import { readCoverage } from './results';
import { runTests } from './run-tests';

/** The loop is compiled long before it takes its rare branch. */
const source = `volatile int sink;
void classify(int number) {
    if (number < 0) {
        sink = 1;
        return;
    }
    for (int i = 0; i < number; i++) {
        if (i == 90000)
            sink = 2;
        if (i == -5)
            sink = 3;
    }
}
void unused(void) {
    sink = 4;
}
`;

const calls = { negative: 'classify(-1);', many: 'classify(100000);' };

/** The host runs the same calls, and gcov says which lines they reach. */
function reachedByGcov(): Map<number, boolean> {
  const cwd = scratch({
    'a.c': source,
    'main.c': `void classify(int); int main(void) { ${Object.values(calls).join('')} }`,
  });
  execFileSync('gcc', ['--coverage', 'a.c', 'main.c', '-o', 'program'], { cwd });
  execFileSync('./program', { cwd });
  const data = readdirSync(cwd).find((name) => name.endsWith('a.gcda'))!;
  const rows = execFileSync('gcov', ['--stdout', data], { cwd, encoding: 'utf8' }).matchAll(
    /^ *(\d+|#+)\*?: *(\d+):/gm,
  );
  return new Map([...rows].map(([, count, line]) => [Number(line), !count.startsWith('#')]));
}

it.for([
  ['a kernel', 'kmain', 'kernel.flags = ["-O0"]'],
  ['a movable kernel', 'kmain', 'kernel.flags = ["-O0", "-fPIE"]'],
  ['a UEFI application', 'efi_main', 'kernel.flags = ["-O0"]\nbootloader.kind = "none"'],
])('merges the lines that the tests of %s reach, as gcov finds them', async ([, main, settings], context) => {
  needsLinuxGcc(context);
  needs(context, 'gcov');
  const tests = Object.entries(calls).map(([name, call]) => [
    `tests/${name}.c`,
    `#include <osdev/test.h>\nvoid classify(int);\nTEST(runs) { ${call} }`,
  ]);
  const project = scratchProject({
    'osdev.toml': `kernel.compiler = "gcc"\n${settings}`,
    'src/a.c': source,
    'src/main.c': `void ${main}(void) {}`,
    ...Object.fromEntries(tests),
  });
  expect(await runTests(project, { coverage: true })).toMatchObject([{ passed: true }, { passed: true }]);

  const coverage = readCoverage(project)!;
  const expected = reachedByGcov();
  expect(expected.size).toBeGreaterThan(9);
  expect([...coverage.keys()]).toEqual(['src/a.c', 'src/main.c']);
  expect(new Map([...expected.keys()].map((line) => [line, coverage.get('src/a.c')!.get(line)! > 0]))).toEqual(
    expected,
  );
  expect(readFileSync(join(project.buildFolder, 'test/lcov.info'), 'utf8')).toMatch(
    /^SF:src\/a.c\nDA:2,2\nDA:3,2\nDA:4,1\n/,
  );
});
