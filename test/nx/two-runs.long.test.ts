import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { osdev } from '../support/command';
import { needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

beforeEach(needsLinuxGcc);

const kernel = `void kmain(void) {
  for (const volatile char *s = "kernel " WORD "\\n"; *s; s++) asm volatile("outb %0, %1" : : "a"(*s), "Nd"((short)0x3f8));
  asm volatile("outb %0, $0xf4" : : "a"((char)16));
}`;

const link =
  'gcc -ffreestanding -nostdlib -static -fno-pie -mcmodel=kernel -Wl,-Ttext-segment=0xffffffff80000000,-e,kmain';

/** A task that does not wait for the build in Nx's eyes, and starts a second Nx between that and the image. */
const meddle = `[ -n "$SECOND" ] || exit 0
until [ -f os/build/.tasks/default/build-kernel/os.elf ]; do sleep 0.1; done
sleep 1
env -i PATH="$PATH" HOME="$HOME" NX_DAEMON=false NX_CACHE_DIRECTORY="$NX_CACHE_DIRECTORY" WORD=second \\
  node "$(node -p 'require.resolve("nx/bin/nx.js")')" run "$SECOND"`;

function workspace() {
  const made = packedWorkspace({
    'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }',
    '.gitignore': 'node_modules\n.nx\n*.out\n',
    'meddle.sh': meddle,
    'os/main.c': kernel,
    'os/build.sh': `${link} -DWORD="\\"\${1:-$WORD}\\"" main.c -o kernel.out`,
    'os/osdev.toml': `kernel = { kind = "command", command = ["sh", "build.sh"], executable = "kernel.out" }
      profiles.other.kernel.command = ["sh", "build.sh", "other"]`,
    'os/project.json': JSON.stringify({
      targets: { meddle: { command: 'sh meddle.sh' }, 'make-iso': { dependsOn: ['build-kernel', 'meddle'] } },
    }),
  });
  const boot = (target: string, env: NodeJS.ProcessEnv) => made.nx(['run', target, '--output-style=static'], env);
  return { ...made, boot };
}

const says = (word: string) => ({ status: 0, output: expect.stringContaining(`kernel ${word}`) });

it('boots its own kernel when another profile is built meanwhile, and leaves nothing that clean misses', () => {
  const { root, read, boot } = workspace();
  expect(boot('os:boot', { WORD: 'first', SECOND: 'os:build-kernel:other' })).toMatchObject(says('first'));
  expect(read('os/build/os.elf').includes('kernel other')).toBe(true);
  expect(read('os/build/os.iso').includes('kernel first')).toBe(true);
  expect(boot('os:boot', { WORD: 'first' })).toMatchObject(says('first'));
  expect(read('os/build/os.elf').includes('kernel first')).toBe(true);

  expect(readdirSync(join(root, 'os/build/.tasks/runs'))).toEqual([]);
  expect(osdev(['clean'], { cwd: join(root, 'os') }).status).toBe(0);
  expect(existsSync(join(root, 'os/build'))).toBe(false);
});

it("caches no result for the file of another terminal's run of the same profile", () => {
  const { boot } = workspace();
  expect(boot('os:boot', { WORD: 'first', SECOND: 'os:build-kernel' })).toMatchObject({
    status: 1,
    output: expect.stringContaining('Another run replaced os/build/os.elf'),
  });
  for (const WORD of ['first', 'second']) expect(boot('os:boot', { WORD })).toMatchObject(says(WORD));
});
