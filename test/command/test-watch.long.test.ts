import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { startOsdev } from '../support/command';
import { scratch } from '../support/scratch';
import { follow } from '../support/session';
import { needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const testOf = (condition: string, header = 'osdev/test.h') =>
  `#include <osdev/test.h>\n#include "${header}"\nTEST(holds) { CHECK(${condition}); }`;
const kernelOf = (more = '') => `#include <osdev/test.h>\n${more}
  void kmain(void) { RUN_TESTS(); for (const char *c = "up\\n"; *c; c++) __asm__ volatile("outb %0, %1" :: "a"(*c), "d"((short)0x3f8)); for (;;) {} }`;
const settingsOf = (text: string, more = '') =>
  `${more}\n[extra-files]\nmotd = "motd"\n[[test.cases]]\nname = "script"\nsteps = [{ wait = "${text}" }]`;

function watch(...args: string[]) {
  const cwd = scratch({
    'osdev.toml': settingsOf('up'),
    motd: 'hello',
    'src/main.c': kernelOf(),
    'tests/limits.h': '#define LIMIT 2',
    'tests/a.c': testOf('LIMIT == 2', 'limits.h'),
    'tests/b.c': testOf('LIMIT > 0', 'limits.h'),
    'tests/c.c': testOf('1'),
  });
  const { sees } = follow(startOsdev(args, { cwd }));
  const save = (name: string, text: string) => {
    writeFileSync(join(cwd, `${name}~`), text);
    renameSync(join(cwd, `${name}~`), join(cwd, name));
  };
  return { cwd, sees, save, round: async () => (await sees(/[^]*?Waiting for a change/))[0] };
}

it('runs just the tests that each save can reach, the failed ones first', async () => {
  const { cwd, save, sees } = watch('test', '--watch', '--jobs', '1');
  // The totals and the last remark come on two streams, in either order.
  const round = async () => (await sees(/^(?=[^]*Waiting for a change)(?=[^]*\d tests? (passed|failed))[^]*/))[0];
  let said = '';
  const ran = async () => ((said = await round()).match(/^(PASS|FAIL) \w+/gm) ?? []).join(', ');
  expect(await ran()).toBe('PASS a, PASS b, PASS c, PASS script');
  save('tests/c.c', testOf('0'));
  expect(await ran()).toBe('FAIL c');
  save('tests/limits.h', '#define LIMIT 3');
  expect(await ran()).toBe('FAIL a, PASS b');
  expect(said).toMatch(/2 tests failed, 2 passed[^]*Failed: a, c/);
  save('src/main.c', kernelOf('int more;'));
  expect(await ran()).toBe('FAIL a, FAIL c, PASS b, PASS script');
  save('osdev.toml', settingsOf('u'));
  expect(await ran()).toBe('PASS script');
  save('tests/d.c', testOf('1 +'));
  expect(await ran()).toBe('FAIL d');
  save('tests/d.c', `#warning soon\n${testOf('1')}`);
  expect(await ran()).toBe('PASS d');
  save('tests/notes.txt', 'nothing reads this');
  expect([await ran(), said]).toEqual(['', expect.stringContaining('soon')]);
  rmSync(join(cwd, 'tests', 'c.c'));
  expect([await ran(), said]).toEqual(['', expect.stringContaining('1 test failed, 3 passed')]);
  save('motd', 'goodbye');
  expect(await ran()).toBe('FAIL a, PASS b, PASS d, PASS script');
  save('osdev.toml', settingsOf('u', 'runner.memory = 64'));
  expect(await ran()).toBe('FAIL a, PASS b, PASS d, PASS script');
});

it('`osdev watch` boots nothing for a test, and shows a warning until its file is mended', async () => {
  const { sees, save, round } = watch('watch');
  await round();
  save('tests/c.c', testOf('0'));
  await sees(/c\.c is for tests\..*osdev test --watch\n/);
  save('src/other.c', '#warning look here');
  expect(await round()).toMatch(/^\nChanged: \S*other\.c\n.*look here/);
  for (const [name, text] of [
    ['src/main.c', kernelOf('int more;')],
    ['motd', 'goodbye'],
  ]) {
    save(name, text);
    expect((await round()).match(/warning: .*look here/g)).toHaveLength(1);
  }
  save('src/other.c', '');
  expect(await round()).not.toContain('look here');
});
