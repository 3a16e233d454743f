import { spawn } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { chromium } from 'playwright-core';
import { writeAtomically } from '../pipeline/host/atomic-file';
import { packageFile } from '../pipeline/host/package-files';
import { findCompiler } from '../pipeline/build/c/compiler';
import { findTool } from '../test/support/tools';
import { onOsdev, onQemu, OSDEV } from './machines';
import { type Command, type Race, secondsSince, time, tool } from './race';
import { makeWorkspace, NX, nxEnvironment } from './workspace';

/** A copy of examples/kernel, whose greeting is changed before each run and must then be printed. */
class EditedKernel {
  private edits = 0;

  constructor(readonly root: string) {
    cpSync(packageFile('examples', 'kernel'), root, { recursive: true, filter: (path) => !path.endsWith('build') });
  }

  /** In the place of its exit, it prints a prompt and waits for serial input. */
  withPrompt(): this {
    const main = join(this.root, 'src', 'main.c');
    const prompt = 'kprintf("Hello from the prompt! $ ");\n    while (!(inb(0x3fd) & 1)) {}\n    exit_success();';
    const source = readFileSync(main, 'utf8')
      .replace('Hello from', 'This is')
      .replace('exit_success();', () => prompt);
    writeFileSync(main, `#include "x86.h"\n${source}`);
    return this;
  }

  get greeting(): string {
    return `Hello from edit ${this.edits}!`;
  }

  edit(): void {
    const main = join(this.root, 'src', 'main.c');
    writeFileSync(main, readFileSync(main, 'utf8').replace(/Hello from [\w ]+!/, `Hello from edit ${++this.edits}!`));
  }

  readonly printsRight = (output: string) => output.includes(this.greeting);
}

/** `timeEdit` lasts from the save to the verdict on standard error. */
async function startWatch(watched: EditedKernel) {
  const watcher = spawn(OSDEV[0], [OSDEV[1], 'watch'], { cwd: watched.root, stdio: ['ignore', 'pipe', 'pipe'] });
  let output = '';
  watcher.stdout.on('data', (chunk: Buffer) => (output += chunk.toString()));
  const verdict = () =>
    new Promise<string>((resolve) => {
      let messages = '';
      watcher.stderr.removeAllListeners('data').on('data', (chunk: Buffer) => {
        if ((messages += chunk.toString()).includes('Waiting for a change')) setImmediate(resolve, messages);
      });
    });
  await verdict();
  const timeEdit = async () => {
    const start = performance.now();
    watched.edit();
    const messages = await verdict();
    if (!messages.includes('PASSED') || !watched.printsRight(output)) throw new Error(`osdev watch said:\n${messages}`);
    return secondsSince(start);
  };
  return { timeEdit, close: () => watcher.kill() };
}

export async function watchRace(folder: string): Promise<Race> {
  const [watched, made] = ['watched', 'made'].map((name) => new EditedKernel(join(folder, name)));
  const make = await byMake(made);
  const { timeEdit, close } = await startWatch(watched);
  const theirs = () => {
    made.edit();
    return time(make) + time(onQemu(join(made.root, 'kernel.iso'), 'uefi', made.printsRight));
  };
  return {
    work: 'One edit to the verdict, `osdev watch`',
    ours: { name: 'osdev', time: timeEdit },
    peers: [{ name: 'make, xorriso, QEMU with OVMF', time: theirs }],
    close,
  };
}

/** From the save until Chromium has the new prompt in the page's terminal. */
export async function promptRace(folder: string): Promise<Race> {
  const executablePath = findTool('chromium');
  if (!executablePath) throw new Error('The row `prompt` needs chromium on the PATH.');
  const [started, watched] = ['started', 'watched'].map((name) => new EditedKernel(join(folder, name)).withPrompt());
  const browser = await chromium.launch({ executablePath });
  const page = await browser.newPage();
  const starter = spawn(OSDEV[0], [OSDEV[1], 'start', '--watch'], {
    cwd: started.root,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  await page.goto(
    await new Promise<string>((resolve) => {
      starter.stderr.on('data', (chunk: Buffer) => /http:\S+/.exec(chunk.toString())?.forEach((url) => resolve(url)));
    }),
  );
  const shows = (text: string) =>
    page.waitForFunction((text) => document.querySelector('.xterm-rows')?.textContent.includes(text), text);
  await shows('Hello from the prompt! $');
  const watch = await startWatch(watched);
  // Neither is timed while the other still draws or judges.
  const afterRest = (work: () => Promise<number>) => () => sleep(500).then(work);
  const ours = async () => {
    const start = performance.now();
    started.edit();
    await shows(`${started.greeting} $`);
    return secondsSince(start);
  };
  return {
    work: 'One edit to the prompt in the page',
    ours: { name: 'osdev', time: afterRest(ours) },
    peers: [{ name: 'the verdict of `osdev watch`', time: afterRest(watch.timeEdit) }],
    close() {
      watch.close();
      starter.kill();
      void browser.close();
    },
  };
}

/** With Nx's daemon running, as on a developer's machine. The peer is what no plugin could do without. */
export async function nxRace(folder: string): Promise<Race> {
  const [kernel, made] = ['workspace/kernel', 'made'].map((name) => new EditedKernel(join(folder, name)));
  const nx = workspaceAround(dirname(kernel.root));
  const make = await byMake(made, 'kernel.elf');
  const ours = () => {
    kernel.edit();
    return time({ ...nx('run', 'kernel:boot'), printsRight: kernel.printsRight });
  };
  const floor = () => {
    made.edit();
    // After any edit in its workspace, Nx makes the project graph again.
    cpSync(join(made.root, 'src', 'main.c'), join(dirname(kernel.root), 'empty', 'main.c'));
    const run = onOsdev(join(made.root, 'kernel.elf'), 'uefi', made.printsRight);
    return time(nx('run', 'empty:third')) + time(make) + time(run);
  };
  for (const warmUp of [ours, floor]) warmUp();
  return {
    work: 'The same, `nx run kernel:boot`',
    ours: { name: 'osdev', time: ours },
    peers: [{ name: 'three empty tasks, make, `osdev run`', time: floor }],
    close: () => time(nx('daemon', '--stop')),
  };
}

/** A Makefile with the compiler that osdev picks. It has been run once. */
async function byMake({ root }: EditedKernel, goal = 'kernel.iso'): Promise<Command> {
  const flags = '-O2 -g -ffreestanding -fno-stack-protector -fno-pic -mno-red-zone -mgeneral-regs-only -mcmodel=kernel';
  const { command } = await findCompiler();
  writeFileSync(
    join(root, 'Makefile'),
    `CC = ${command.join(' ')}
CFLAGS = ${flags} -isystem ${packageFile('include')}
kernel.elf: $(patsubst %.c,%.o,$(wildcard src/*.c))
\tld -T linker.ld -o $@ $^
kernel.iso: kernel.elf
\tcp kernel.elf tree/boot/
\txorriso -as mkisofs -R -J --efi-boot boot/media/uefi.img -efi-boot-part --efi-boot-image -o $@ tree
`,
  );
  // The loader's files come out of an ISO of osdev's.
  time(tool(['make', 'kernel.elf'], root));
  time(tool([...OSDEV, 'build', 'kernel.elf', '--output', 'first.iso'], root));
  time(tool(['xorriso', '-osirrox', 'on', '-indev', 'first.iso', '-extract', '/', 'tree'], root));
  time(tool(['chmod', '-R', 'u+w', 'tree'], root));
  return tool(['make', goal], root);
}

/** Makes a workspace with the plugin, and a project with a chain of three tasks whose executor does nothing. */
function workspaceAround(root: string): (...args: string[]) => Command {
  const task = (...dependsOn: string[]) => ({ executor: 'empty:nothing', dependsOn });
  const files = {
    'empty/project.json': { name: 'empty', targets: { first: task(), second: task('first'), third: task('second') } },
    'node_modules/empty/package.json': { name: 'empty', executors: 'executors.json' },
    'node_modules/empty/executors.json': {
      executors: { nothing: { implementation: './nothing', schema: 'schema.json' } },
    },
    'node_modules/empty/schema.json': { properties: {} },
    'node_modules/empty/nothing.js': 'exports.default = async () => ({ success: true });',
  };
  for (const [path, content] of Object.entries(files)) {
    writeAtomically(join(root, path), typeof content === 'string' ? content : JSON.stringify(content));
  }
  makeWorkspace(root, { tui: { enabled: false } });
  return (...args) => ({ ...tool([...NX, ...args], root), env: nxEnvironment({ NX_DAEMON: 'true' }) });
}
