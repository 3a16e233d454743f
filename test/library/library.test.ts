import { spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, it } from 'vitest';
import { builder, patternResponder, tee } from '../../library';
import { checkout } from '../support/command';
import { multibootGuest } from '../support/guests';
import { buildProbe } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const shell = () =>
  multibootGuest(`
    char ask(const char *prompt) {
      char first = 0, last = 0;
      for (print(prompt); last != '\\n'; first = first ? first : last) {
        while (!(inb(0x3fd) & 1));
        last = inb(0x3f8);
      }
      return first;
    }
    if (ask("login: ") != 'r') for (print("PANIC\\n");;) inb(0x80);
    if (ask("$ ") == 'r') print("TEST PASSED\\n");
    outb(0xf4, 0x10);`);

function userProject(): string {
  const cwd = scratch();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(checkout, join(cwd, 'node_modules', 'osdev'), 'junction');
  return cwd;
}

const examples = [
  ...readFileSync(join(checkout, 'docs', 'reference', 'library.md'), 'utf8').matchAll(/```js\n(.*?)```/gs),
];

it.for(examples.map(([, code], index) => [index + 1, code] as const))('prints what example %i says', ([, code]) => {
  const cwd = userProject();
  buildProbe('hello', cwd);
  copyFileSync(shell(), join(cwd, 'shell.elf'));
  writeFileSync(join(cwd, 'example.mjs'), code);
  const { stdout, stderr } = spawnSync(process.execPath, ['example.mjs'], { cwd, encoding: 'utf8' });
  expect({ stdout, stderr }).toEqual({ stdout: `${/; \/\/ (.*)/.exec(code)![1]}\n`, stderr: '' });
});

it('loads no Nx', () => {
  const script = "require('osdev'); console.log(Object.keys(require.cache).join('\\n'))";
  const { stdout } = spawnSync(process.execPath, ['-e', script], { cwd: userProject(), encoding: 'utf8' });
  expect(stdout).toContain('library.js');
  expect(stdout).not.toMatch(/node_modules.@?nx\b/);
});

it("leaves V8's flags alone", () => {
  const script = `const { cachedDataVersionTag } = require('v8');
    const before = cachedDataVersionTag();
    require('osdev').builder('hello.elf').run().then(({ report }) => {
      console.log(report.passed, cachedDataVersionTag() === before);
    });`;
  const cwd = userProject();
  buildProbe('hello', cwd);
  expect(spawnSync(process.execPath, ['-e', script], { cwd, encoding: 'utf8' }).stdout).toBe('true true\n');
});

it('answers patterns in their order, however the output is cut', () => {
  const text = Buffer.from('é$ login: é$ ');
  for (let cut = 0; cut <= text.length; cut++) {
    const sent: unknown[] = [];
    const guest = { send: (input) => sent.push(input), stop() {}, fail() {} };
    const handler = patternResponder({ 'login: ': 'name', 'é$ ': 'command' });
    for (const piece of [text.subarray(0, cut), text.subarray(cut)]) handler.onOutput(piece, guest);
    expect(sent).toEqual(['command', 'name', 'command']);
  }
});

it('builds and checks an image with settings in camelCase', async () => {
  const folder = scratch({ 'Note.txt': 'hello' });
  const settings = {
    image: { format: 'directory', keepDebug: true },
    extraFiles: { myNote: join(folder, 'Note.txt') },
  } as const;
  const job = builder(buildProbe('hello', folder)).config(false).set(settings);
  expect(await job.check()).toMatchObject({ format: 'directory', firmwares: ['uefi'] });
  await job.build(join(folder, 'out'));
  expect(existsSync(join(folder, 'out', 'myNote'))).toBe(true);
  await expect(job.set({ runner: { memory: 0 } }).check()).rejects.toThrow('runner.memory is 0');
});

describe.for(['embedded', 'qemu'] as const)('on the emulator %s', (kind) => {
  beforeEach((context) => void (kind === 'qemu' && needs(context, 'qemu-system-x86_64')));
  const job = () =>
    builder(shell())
      .config(false)
      .set({ runner: { kind } })
      .onNotice(() => {});

  it('holds a conversation', async () => {
    const pieces: Uint8Array[] = [];
    const output = tee({ write: (bytes) => pieces.push(bytes) });
    const responder = patternResponder({ 'login: ': 'root\n', '$ ': 'run\n' });
    const { report } = await job().handler(responder).handler(output).run();
    expect(report).toMatchObject({ passed: true, emulator: kind });
    expect([output.text, Buffer.concat(pieces).toString()]).toEqual(Array(2).fill('login: $ TEST PASSED\n'));
  });

  it('lets a handler stop the machine, or throw', async () => {
    const { report } = await job()
      .handler({ onOutput: (_, guest) => guest.stop() })
      .run();
    expect(report).toMatchObject({ passed: true, outcome: 'matched' });
    const onOutput = () => {
      throw new RangeError('mine');
    };
    await expect(job().handler({ onOutput }).run()).rejects.toThrow(RangeError);
  });
});
