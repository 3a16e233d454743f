import { copyFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { scratchProject } from '../../test/support/projects';
import { needs, needsLinuxGcc } from '../../test/support/tools';
import { findTests } from '../project/tests/find-tests';
import { pressing } from '../project/tests/keystrokes';
import { runTests } from './run-tests';

beforeEach(needsLinuxGcc);

/** A Multiboot kernel that obeys single letters on serial, and shows each scan code on serial and on the screen. */
const kernel = {
  'linker.ld': 'ENTRY(start) SECTIONS { . = 1M; .text : { *(.multiboot) *(.text*) } }',
  'src/main.c': String.raw`
    __asm__(".section .multiboot, \"a\"; .long 0x1badb002, 0, -0x1badb002; .bss; .skip 8192; stack:\n"
            ".text; .globl start; start: mov $stack, %esp; call kmain");
    static void out(unsigned short port, char value) { __asm__ volatile("outb %0, %1" : : "a"(value), "Nd"(port)); }
    static unsigned char in(unsigned short port) { char value; __asm__ volatile("inb %1, %0" : "=a"(value) : "Nd"(port)); return value; }
    static void print(const char *text) { while (*text) out(0x3f8, *text++); }
    static void halt(void) { for (;;) __asm__ volatile("cli; hlt"); }
    static void power_off(void) { __asm__ volatile("outw %0, %1" : : "a"((short)0x2000), "Nd"((short)0x604)); halt(); }
    void kmain(void) {
      volatile short *cell = (short *)0xb8000;
      for (int i = 0; i < 2000; i++) cell[i] = 0x0720;
      out(0x3d4, 10); out(0x3d5, 0x20);
      print("ready> ");
      for (;;) {
        if (in(0x64) & 1) {
          const int code = in(0x60);
          const char text[] = {"0123456789abcdef"[code >> 4], "0123456789abcdef"[code & 15], ' ', 0};
          print(text);
          for (int i = 0; i < 3; i++) *cell++ = 0x0700 | text[i];
        }
        if (in(0x3fd) & 1) switch (in(0x3f8)) {
          case 1: print("\r\nctrl-a\r\nready> "); break;
          case 'c': print("\n1..1\nok 1\n"); __builtin_trap();
          case 'e': out(0xf4, 0x11); halt();
          case 'f': print("\nnot ok 1 - <a> & \"b\" \x1b[31m\xff\x07]]>\n"); power_off();
          case 'h': halt();
          case 'm': out(0x64, 0xa8); out(0x64, 0xd4); out(0x60, 0xf4); break;
          case 'p': print("\n1..1\nok 1 - fine\n"); power_off();
        }
      }
    }`,
};

const projectWith = (scripts: Record<string, string>, emulator = 'embedded', more = '') =>
  scratchProject({
    ...kernel,
    'osdev.toml': [
      `kernel.flags = ["-m32"]\nrunner.kind = "${emulator}"\n${more}`,
      ...Object.entries(scripts).map(([name, rest]) => `[[test.cases]]\nname = "${name}"\n${rest}`),
    ].join('\n'),
  });

const steps = (...list: string[]) =>
  `steps = [${['wait = "ready> "', ...list].map((step) => `{ ${step} }`).join(', ')}]`;

it.for(['embedded', 'qemu'])('plays scripts, and passes only on evidence, under %s', async (emulator, context) => {
  if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
  const project = projectWith(
    {
      serial: steps('send = "\\u0001"', 'wait = "ctrl-a\\nready> "', 'sleep = 0.001', 'send = "p"'),
      keys: steps(
        'type = "aB"',
        'press = "ctrl+Up"',
        'wait = "1e 9e 2a 30 b0 aa 1d e0 48 e0 c8 9d"',
        'wait-screen = "c8 9d "',
      ),
      mouse: steps(
        ...[
          'send = "m"',
          'wait = "fa"',
          'move = [5, -3]',
          'wait = "08 05 03"',
          'click = "right"',
          'wait = "0a 00 00 08 00 00"',
        ],
        ...['hold = "left"', 'move = [1, 0]', 'hold = "none"', 'wait = "09 00 00 09 01 00 08 00 00"'],
      ),
      status: `${steps('send = "e"')}\nexit-status = 35`,
      halts: `${steps('send = "h"')}\nexpect = "halt"`,
      'wrong-status': steps('send = "e"'),
      'wrong-outcome': `${steps('send = "p"')}\nexpect = "reset"`,
      'heard-once': steps('send = "h"', 'wait = "ready> "'),
      'triple-fault': steps('send = "c"'),
      'failed-case': steps('send = "f"'),
    },
    emulator,
  );
  const results = await runTests(project);
  expect(Object.fromEntries(results.map(({ name, passed, runs }) => [name, !passed && runs[0].summary]))).toEqual({
    serial: false,
    keys: false,
    mouse: false,
    status: false,
    halts: false,
    'wrong-status': expect.stringContaining('status 35, and success is 33'),
    'wrong-outcome': 'The guest powered off. The test expects the outcome reset.',
    'heard-once': expect.stringContaining('did not get past step 3, wait = "ready> "'),
    'triple-fault': expect.stringMatching(/triple fault|Invalid opcode/),
    'failed-case': expect.stringContaining('The guest powered off. A case failed: not ok 1'),
  });
  expect(readFileSync(join(project.buildFolder, 'test/failed-case/junit.xml'), 'utf8')).toContain(
    'name="&#60;a&#62; &#38; &#34;b&#34; \uFFFD^G]]&#62;"',
  );
});

it('points to wait-screen where wait asks for text that is only on the screen', async () => {
  const project = scratchProject({
    ...kernel,
    'src/main.c': kernel['src/main.c'].replace('print("ready> ");', "*cell = 0x0700 | '#'; halt();"),
    'osdev.toml': `kernel.flags = ["-m32"]
      test.cases = [{ name = "shown", steps = [{ wait = "#" }] }, { name = "absent", steps = [{ wait = "?" }] }]`,
  });
  const results = await runTests(project);
  expect(Object.fromEntries(results.map(({ name, runs }) => [name, runs[0].summary]))).toEqual({
    shown: expect.stringMatching(/wait = "#"\. That text is on the screen.* Use wait-screen\.$/),
    absent: expect.stringMatching(/wait = "\?"\.$/),
  });
});

it('fails a test whose QEMU is killed after the last case', async (context) => {
  needs(context, 'qemu-system-x86_64', 'timeout');
  const project = projectWith({ killed: steps('send = "z"') }, 'qemu', 'runner.qemu.binary = "./qemu"');
  const wrapper = '#!/bin/sh\necho 1..1; echo ok 1\nexec timeout --foreground -s KILL 2 qemu-system-x86_64 "$@"\n';
  writeFileSync(join(project.root, 'qemu'), wrapper, { mode: 0o755 });
  expect(await runTests(project)).toMatchObject([{ passed: false, runs: [{ outcome: 'error' }] }]);
});

it("fails a test whose embedded emulator's process is killed", async () => {
  const project = projectWith({ a: steps('send = "z"'), b: steps('send = "z"') });
  const killer = join(project.root, 'killer.js');
  writeFileSync(killer, "process.on('message', () => process.kill(process.pid, 'SIGKILL'));");
  vi.stubEnv('NODE_OPTIONS', `--require ${JSON.stringify(killer)}`);
  onTestFinished(() => void vi.unstubAllEnvs());
  const killed = { passed: false, runs: [{ outcome: 'error', summary: expect.stringContaining('killed by SIGKILL') }] };
  expect(await runTests(project)).toMatchObject([killed, killed]);
});

it.for(['embedded', 'qemu'])(
  'compares the screen with a picture, and updates it, under %s',
  async (emulator, context) => {
    if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
    const script = steps('press = "a"', 'wait = "9e"', 'send = "h"', 'screen = "{{AT}}/{{EMULATOR}}.png"');
    const project = projectWith({ looks: `${script}\n[variables]\nAT = "tests"` }, emulator);
    const summary = async (update = false) => (await runTests(project, { update }))[0].runs[0].summary;
    const file = join(project.root, `tests/${emulator}.png`);

    expect(await summary()).toContain(`tests/${emulator}.png does not exist`);
    expect([await summary(true), await summary()]).toEqual(Array(2).fill('Every step of the script passed.'));

    const png = PNG.sync.read(readFileSync(file));
    png.data[4 * (png.width * 100 + 7)] ^= 1;
    writeFileSync(file, PNG.sync.write(png, { colorType: 2 }));
    expect(await summary()).toContain('in 1 pixels; build/test/looks/difference.png shows where');
    const { data, width } = PNG.sync.read(readFileSync(join(project.buildFolder, 'test/looks/difference.png')));
    expect(data.indexOf(Buffer.from([255, 0, 0, 255]))).toBe(4 * (width * 100 + 7));

    writeFileSync(file, 'not a picture');
    expect(await summary()).toContain('is not a PNG');
  },
);

it('compares only a region of the screen, and nothing under a mask', async () => {
  const cases = (key: string) =>
    Object.fromEntries(
      Object.entries({
        whole: '',
        masked: ', mask = [0, 0, 64, 16]',
        beside: ', region = [64, 0, 100, 32]',
        both: ', region = [8, 0, 100, 32], mask = [[0, 0, 32, 16], [32, 0, 32, 16]]',
        over: ', region = [0, 0, 100, 32]',
        beyond: ', region = [700, 0, 100, 32]',
      }).map(([name, part]) => [
        name,
        steps(`press = "${key}"`, 'sleep = 0.01', 'send = "h"', `screen = "${name}.png"${part}`),
      ]),
    );
  const [first, second] = [projectWith(cases('a')), projectWith(cases('b'))];
  await runTests(first, { update: true });
  for (const name of ['whole', 'masked', 'beside', 'both', 'over'])
    copyFileSync(join(first.root, `${name}.png`), join(second.root, `${name}.png`));
  expect(PNG.sync.read(readFileSync(join(first.root, 'both.png')))).toMatchObject({ width: 100, height: 32 });
  const results = await runTests(second);
  expect(Object.fromEntries(results.map(({ name, passed, runs }) => [name, !passed && runs[0].summary]))).toEqual({
    ...{ masked: false, beside: false, both: false },
    whole: expect.stringContaining('differs'),
    over: expect.stringContaining('differs'),
    beyond: expect.stringContaining('the region reaches beyond the screen'),
  });
});

it('repeats a script to the instruction, on each machine of the matrix', async () => {
  const project = projectWith(
    { keys: steps('type = "abc"', 'wait = "ae"'), one: `${steps()}\ncores = 3` },
    'embedded',
    'test.matrix.cores = [1, 2]',
  );
  const run = async () => {
    const results = await runTests(project);
    expect(results.flatMap(({ runs }) => runs.map(({ variant, passed }) => passed && variant))).toEqual([
      '1-core',
      '2-cores',
      '3-cores',
    ]);
    return readFileSync(join(project.buildFolder, 'test/keys/2-cores/report.json'), 'utf8');
  };
  expect(await run()).toBe(await run());
  expect(existsSync(join(project.buildFolder, 'test/keys/1-core/serial.log'))).toBe(true);
});

it.each([
  ['step = []', 'osdev.toml: [[test.cases]] "a": unknown key step. Did you mean steps?'],
  ['steps = [{ wait = "a", send = "b" }]', 'step 1: it must have exactly one of'],
  ['steps = [{ press = "Ctrl+Entr" }]', 'there is no key "Entr". Did you mean "Enter"?'],
  ['steps = [{ press = "hello" }]', 'For text, use type.'],
  ['wait = "a"', 'It is a step: write steps = [{ wait = … }].'],
  ['steps = [{ expect = "a" }]', 'unknown key expect. The keys here are wait, '],
  ['expect = "Hello"', 'To wait for text, write steps'],
  ['steps = [{ type = "é" }]', 'cannot type "é"'],
  ['steps = [{ wait = "a", mask = [0, 0, 1, 1] }]', 'only a screen step can have'],
  ['steps = [{ move-to = [320, 200] }]', 'must be [x, y] from 0 to 1'],
  ['expect = "timeout"', 'expect is "timeout", but must be one of'],
  ['[[test.cases]]\nname = "A"', 'two of [[test.cases]] are called A'],
])('refuses the script %s', (script, message) => {
  expect(() => findTests(projectWith({ a: script }))).toThrow(message);
});

it.each([
  ['Ctrl-C', 'ControlLeft KeyC'],
  ['ctrl + alt + Delete', 'ControlLeft AltLeft Delete'],
  ['Ctrl+-', 'ControlLeft Minus'],
  ['Ctrl++', 'ControlLeft ShiftLeft Equal'],
  ['Shift+?', 'ShiftLeft Slash'],
  [' ', 'Space'],
])('presses %j', (chord, keys) => {
  expect(pressing(chord).flatMap(({ code, isDown }) => (isDown ? code : []))).toEqual(keys.split(' '));
});
