import { mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { osdev, startOsdev } from '../support/command';
import { probesFolder } from '../support/probes';
import { scratch } from '../support/scratch';
import { follow } from '../support/session';
import { needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const main = (statements: string) => `#include "probe.h"
#include "shared.h"
__attribute__((weak)) const char *extra = "nothing";
void kmain(void) { ${statements}; print(SHARED " and "); print(extra); put('\\n'); finish(); }`;
const settings = '[kernel]\ninclude = ["../common"]\n';

function watch(files: Record<string, string>) {
  const root = scratch({
    'common/probe.h': readFileSync(join(probesFolder, 'common', 'probe.h'), 'utf8'),
    'common/shared.h': '#define SHARED "first"',
    'kernel/src/main.c': main(''),
    ...files,
  });
  const pathOf = (name: string) => join(root, 'kernel', name);
  const session = follow(startOsdev(['watch'], { cwd: pathOf('.') }));
  /** As careful editors do. */
  const save = (name: string, text: string) => {
    writeFileSync(pathOf(`${name}~`), text);
    renameSync(pathOf(`${name}~`), pathOf(name));
  };
  const round = async () => (await session.sees(/[^]*?Waiting for a change/))[0];
  return { ...session, pathOf, save, round };
}

it('boots again after each kind of change, and outlives each kind of mistake', async () => {
  const { sees, pathOf, save, round } = watch({ 'kernel/osdev.toml': '[kernel' });
  expect(await round()).toContain('osdev.toml');
  save('osdev.toml', settings);
  expect(await round()).toMatch(/first and nothing\nPASSED/);

  for (const litter of ['src/.main.c.swp', 'README.md', 'out.log']) writeFileSync(pathOf(litter), 'x');
  save('../common/shared.h', '#define SHARED "second"');
  expect(await round()).toMatch(/Changed: \S*shared\.h\nsecond and nothing/);

  mkdirSync(pathOf('src/new'));
  save('src/new/extra.c', 'const char *extra = "more";');
  expect(await round()).toContain('second and more');
  save('src/new/extra.c', 'const char *extra = ;');
  expect(await round()).toMatch(/extra\.c:1.*error[^]*did not compile/);
  rmSync(pathOf('src/new'), { recursive: true });
  expect(await round()).toContain('second and nothing');

  save('src/main.c', main('print("spins\\n"); for (volatile long count = 1; count; count++) {}'));
  await sees(/spins\n/);
  save('src/main.c', main('*(volatile int *)8 = 1'));
  expect(await round()).toMatch(/^\nChanged: \S*main\.c\nFAILED \(triple-fault\).*null pointer/);
});

it("takes a save during the user's own build, and not what that build writes", async () => {
  const script = `cp src/main.c copy.o; echo building $$ | tee stamp; sleep 0.3
    gcc -w -xc copy.o -I../common -O1 -ffreestanding -nostdlib -static -fno-pic -mcmodel=kernel -T "${probesFolder}/common/linker.ld" -o kernel`;
  const { sees, save, round } = watch({
    'kernel/osdev.toml': '[kernel]\nkind = "command"\ncommand = ["sh", "make.sh"]\nexecutable = "kernel"',
    'kernel/make.sh': script,
  });
  await sees(/building/);
  save('src/main.c', main('print("saved ")'));
  expect((await round()).match(/.*first and nothing/g)).toEqual(['saved first and nothing']);
  save('src/main.c', main('print("again ")'));
  expect((await round()).match(/building|again first/g)).toEqual(['building', 'again first']);
});

it('waits for the file that broke the first build, wherever it lies', async () => {
  const { pathOf, save, round } = watch({
    'kernel/osdev.toml': `extra-files.usr = "usr"\n${settings}`,
    'kernel/usr/motd': '',
    'kernel/src/far.c': '#include "../../far/one.h"\nint far = NUMBER;\n__asm__(".incbin \\"../far/blob.bin\\"");',
    'far/one.h': '#define NUMBER oops',
  });
  expect(await round()).toContain('did not compile');
  save('../far/one.h', '#include "deeper/two.h"');
  expect(await round()).toMatch(/Changed: \S*one\.h[^]*did not compile/);
  mkdirSync(pathOf('../far/deeper'));
  save('../far/deeper/two.h', '#define NUMBER 2');
  expect(await round()).toMatch(/Changed: \S*two\.h[^]*blob\.bin[^]*did not compile/);
  save('../far/blob.bin', 'blob');
  expect(await round()).toContain('PASSED');
  mkdirSync(pathOf('usr/empty'));
  expect(await round()).toMatch(/Changed: \S*empty[^]*PASSED/);
});

it.each(['--memory=much', '--set=runner.memroy=1', '--config=none.toml'])('ends at once for %s', (flag) => {
  expect(osdev(['watch', flag], { cwd: scratch() })).toMatchObject({ status: 2, stdout: '' });
});
