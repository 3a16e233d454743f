import { cpSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { writeAtomically } from '../pipeline/host/atomic-file';
import { packageFile } from '../pipeline/host/package-files';
import { runProgram } from '../pipeline/host/programs';
import { sideBySide } from '../pipeline/testing/side-by-side';
import { isoOf, onQemu, OSDEV } from './machines';
import { type Command, type Contestant, type Race, secondsSince, time, tool } from './race';
import { makeWorkspace, NX, nxEnvironment } from './workspace';

const TESTS = 50;

/** Ours starts from the sources with no cache, so it also compiles, links and makes images. QEMU gets finished ISOs. */
export function testsRace(folder: string, through: 'osdev test' | 'nx run os:test'): Race {
  const [workspace, built] = [join(folder, 'workspace'), join(folder, 'built')];
  const root = join(workspace, 'os');
  makeWorkspace(workspace);
  copyKernel(root);
  const names = Array.from({ length: TESTS }, (_, index) => `case${index}`);
  for (const [index, name] of names.entries()) writeAtomically(join(root, 'tests', `${name}.c`), testSource(index));
  time(tool([...OSDEV, 'test'], root));
  renameSync(join(root, 'build', 'test'), built);
  const runs = names.map((name) =>
    onQemu(isoOf(join(built, name, 'os.elf')), 'uefi', (output) => /^ok 1 - copies/m.test(output)),
  );

  const command = through === 'osdev test' ? [...OSDEV, 'test'] : [...NX, 'run', 'os:test', '--output-style=static'];
  const printsRight = (output: string) => output.includes(`${TESTS} tests passed`);
  return {
    work: `${TESTS} test kernels, cold, \`${through}\``,
    ours: { name: 'osdev', time: () => timeCold(workspace, { ...tool(command, root), printsRight }) },
    peers: [{ name: 'QEMU with OVMF, two at a time', time: () => timeInPairs(runs) }],
  };
}

/** Each kernel has two tests, a profile and an edge to a library. */
export function graphRace(folder: string): Race {
  const workspaceOf = (projects: number): Contestant => {
    const root = join(folder, String(projects));
    makeWorkspace(root);
    writeAtomically(join(root, 'shared', 'osdev.toml'), 'kernel.kind = "library"\n');
    for (let index = 1; index < projects; index++) {
      const kernel = join(root, `os${index}`);
      copyKernel(kernel, 'kernel.include = ["src", "../shared/include"]\n[profiles.fast]\nkernel.flags = ["-O3"]\n');
      for (const test of [0, 1]) writeAtomically(join(kernel, 'tests', `case${test}.c`), testSource(test));
    }
    const printsRight = (output: string) => (JSON.parse(output) as string[]).length === projects;
    const show = { ...tool([...NX, 'show', 'projects', '--json'], root), printsRight };
    return { name: `that of ${projects} projects`, time: () => timeCold(root, show) };
  };
  return { work: "Nx's graph of 200 projects, cold", ours: workspaceOf(200), peers: [10, 50, 100].map(workspaceOf) };
}

/** As in CI: no daemon, no stored graph, no cache and no object file. */
function timeCold(workspace: string, command: Command): number {
  for (const path of ['.nx', 'os/build']) rmSync(join(workspace, path), { recursive: true, force: true });
  const own = { NX_DAEMON: 'false', NX_CACHE_DIRECTORY: join(workspace, '.nx', 'cache') };
  return time({ ...command, env: nxEnvironment(own) });
}

async function timeInPairs(runs: Command[]): Promise<number> {
  const start = performance.now();
  const run = async (one: Command) => ({ ...one, ...(await runProgram(one.command)) });
  for await (const { status, printsRight, ending, output } of sideBySide(runs, run, 2)) {
    if (!ending.endsWith(`status ${status}`) || !printsRight(output)) throw new Error(`QEMU ${ending}:\n${output}`);
  }
  return secondsSince(start);
}

function copyKernel(root: string, settings = ''): void {
  for (const name of ['src', 'linker.ld'])
    cpSync(packageFile('examples', 'kernel', name), join(root, name), { recursive: true });
  writeAtomically(join(root, 'osdev.toml'), settings);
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
