import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { packageFile } from '../pipeline/package-files';
import type { Contestant, Race } from './race';

const TESTS = 50;
const OSDEV = [process.execPath, packageFile('dist', 'plugin', 'osdev.js')];
const NX = packageFile('node_modules', '.bin', 'nx');

/**
 * Ours starts from the sources with no cache, so it also compiles, links and makes images. QEMU, whose command lacks
 * only its medium, is handed the finished ISOs.
 */
export function testsRace(folder: string, through: 'osdev test' | 'nx', qemu: readonly string[]): Race {
  const root = join(folder, 'os');
  makeWorkspace(folder);
  copyKernel(root);
  const names = Array.from({ length: TESTS }, (_, index) => `case${index}`);
  for (const [index, name] of names.entries()) write(join(root, 'tests', `${name}.c`), testSource(index));
  const osdev = (...args: string[]) => execFileSync(OSDEV[0], [OSDEV[1], ...args], { cwd: root, stdio: 'ignore' });
  osdev('test');
  for (const name of names)
    osdev('build', `build/test/${name}/os.elf`, '--output', join(folder, 'isos', `${name}.iso`));

  const command = through === 'nx' ? [NX, 'run', 'os:test', '--output-style=static'] : [...OSDEV, 'test'];
  return {
    work: `${TESTS} test kernels, cold, by \`${through}\``,
    ours: {
      name: through,
      command: cold(folder, 'os', command),
      status: 0,
      printsRight: (output) => output.includes(`${TESTS} tests passed`),
    },
    peers: [
      {
        name: 'QEMU with OVMF, two at a time',
        // Each run's output comes in one piece.
        command: [
          'sh',
          '-c',
          `ls "$0"/isos/*.iso | xargs -P 2 -I ISO sh -c 'echo "$("$@" -cdrom "$0" </dev/null)"' ISO "$@"`,
          folder,
          ...qemu,
        ],
        status: 0,
        printsRight: (output) => output.match(/^ok 1 - copies/gm)?.length === TESTS,
      },
    ],
  };
}

/** With no daemon and no stored graph. Each kernel has two tests, a profile and an edge to a library. */
export function graphRace(folder: string): Race {
  const workspaceOf = (projects: number): Contestant => {
    const root = join(folder, String(projects));
    makeWorkspace(root);
    write(join(root, 'shared', 'osdev.toml'), 'kernel.kind = "library"\n');
    for (let index = 1; index < projects; index++) {
      const kernel = join(root, `os${index}`);
      copyKernel(kernel, 'kernel.include = ["src", "../shared/include"]\n[profiles.fast]\nkernel.flags = ["-O3"]\n');
      for (const test of [0, 1]) write(join(kernel, 'tests', `case${test}.c`), testSource(test));
    }
    return {
      name: `that of ${projects} projects`,
      command: cold(root, '.', [NX, 'show', 'projects', '--json']),
      status: 0,
      printsRight: (output) => (JSON.parse(output) as string[]).length === projects,
    };
  };
  return { work: "Nx's graph of 200 projects, cold", ours: workspaceOf(200), peers: [10, 50].map(workspaceOf) };
}

function cold(workspace: string, folder: string, command: string[]): string[] {
  const script =
    'cd "$0" && rm -rf .nx os/build && export NX_DAEMON=false NX_CACHE_DIRECTORY="$0/.nx/cache" && cd "$1" && shift && exec "$@"';
  return ['sh', '-c', script, workspace, folder, ...command];
}

function makeWorkspace(root: string): void {
  write(join(root, 'package.json'), '{ "name": "workspace", "private": true }');
  write(join(root, 'nx.json'), '{ "analytics": false, "neverConnectToCloud": true, "plugins": ["osdev/plugin"] }');
  write(join(root, '.gitignore'), 'node_modules\n.nx\nisos\n');
  symlinkSync(packageFile('node_modules'), join(root, 'node_modules'));
}

function copyKernel(root: string, settings = ''): void {
  for (const name of ['src', 'linker.ld'])
    cpSync(packageFile('examples', 'kernel', name), join(root, name), { recursive: true });
  write(join(root, 'osdev.toml'), settings);
}

function testSource(number: number): string {
  return `#include <osdev/test.h>
#include "string.h"

TEST(copies) {
    static char from[${4096 + number}], to[sizeof from];
    memset(from, ${number + 1}, sizeof from);
    memcpy(to, from, sizeof from);
    CHECK_MEM_EQ(to, from, sizeof from);
}
`;
}

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}
