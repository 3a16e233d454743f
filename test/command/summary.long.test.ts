import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { osdev } from '../support/command';
import { scratch } from '../support/scratch';
import { needsLinuxGcc } from '../support/tools';

it("merges the shards' results, and shows failures and findings at their lines", (context) => {
  needsLinuxGcc(context);
  const header = '#include <osdev/test.h>\n';
  const [cwd, shards] = [scratch(), scratch()];
  for (const shard of [1, 2]) {
    const os = scratch({
      'osdev.toml': 'name = "os"',
      'src/main.c': `${header}int *volatile target;\nvoid crash(void) { *target = 1; }\nvoid kmain(void) { RUN_TESTS(); }`,
      'tests/checks.c': `${header}TEST(fails) { FAIL("100% </pre><b>, a: b"); }`,
      'tests/crashes.c': `${header}void crash(void);\nTEST(writes) { crash(); }`,
      'tests/passes.c': `${header}TEST(passes) {}`,
    });
    osdev(['test', '--coverage', '--shard', `${shard}/2`], { cwd: os });
    cpSync(join(os, 'build', 'test'), join(shards, `test-results-${shard}`, 'apps', 'os', 'build', 'test'), {
      recursive: true,
    });
  }
  const env = { ...process.env, GITHUB_STEP_SUMMARY: join(cwd, 'summary.md') };
  const { status, stdout } = osdev(['summary', shards, '--github', '--junit', 'junit.xml', '--lcov', 'lcov.info'], {
    cwd,
    env,
  });
  const read = (name: string) => readFileSync(join(cwd, name), 'utf8');
  expect(status).toBe(0);
  expect(stdout.match(/^::.*/gm)).toEqual([
    expect.stringMatching(
      /^::error file=apps\/os\/tests\/checks\.c,line=2,title=apps\/os%3A checks::fails failed\.%0A.*100%25 <\/pre>/,
    ),
    expect.stringMatching(/^::error title=apps\/os%3A crashes::writes failed/),
    expect.stringMatching(/^::error file=apps\/os\/src\/main\.c,line=3,title=.*::null-pointer: /),
  ]);
  expect(read('summary.md')).toMatch(/^<h2>2 tests failed, 1 passed;.*<\/h2>\n<details open>/);
  expect(read('summary.md')).not.toMatch(/<b>|\n\n/);
  expect(read('junit.xml')).toContain('<testsuites name="osdev" tests="3" failures="2"');
  expect(read('lcov.info')).toMatch(/^SF:apps\/os\/src\/main\.c\nDA:3,1\nDA:4,3\n/);
  expect(osdev(['summary', 'nowhere'], { cwd })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('not a folder'),
  });
});
