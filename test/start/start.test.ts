import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { osdevScript, startOsdev } from '../support/command';
import { multibootGuest } from '../support/guests';
import { compileKernel, probesFolder } from '../support/probes';
import { scratch } from '../support/scratch';
import { follow } from '../support/session';
import { findTool, needs, needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

beforeEach(needsLinuxGcc);

const source = join(__dirname, 'echo.c');
const echoKernel = (...flags: string[]) => compileKernel(source, join(scratch(), 'echo.elf'), ['-w', ...flags]);

function start(kernel: string, ...flags: string[]) {
  const session = follow(startOsdev(['start', kernel, ...flags]));
  return { ...session, address: async () => (await session.sees(/http:\S+/))[0] };
}

it('keeps what is typed ahead until the guest has set up its serial port', async () => {
  const { child, sees, ended } = start(echoKernel(), '--screen', 'none');
  child.stdin.end('ahead.');
  await sees(/ready\nAHEAD/);
  expect(await ended).toBe(0);
});

it("ticks no faster than the host's clock, and is never idle", async () => {
  const { sees } = start(echoKernel('-DTICKS'), '--set', 'runner.idle=1', '--set', 'runner.timeout=1');
  const before = performance.now();
  await sees(/second = 0x3/);
  expect(performance.now() - before).toBeGreaterThan(3000);
});

it('serves the page only with the token, under the name of loopback, to itself', async () => {
  const url = await start(echoKernel()).address();
  const statusOf = async (at: string, headers = {}) =>
    (await once(get(at, { headers }), 'response'))[0].resume().statusCode;
  const connects = (at: string, origin: string) =>
    once(new WebSocket(at, { origin }), 'open').then(
      () => true,
      () => false,
    );
  const { origin, hostname } = new URL(url);
  const wrongToken = url.replace(/.$/, 'x');
  expect(hostname).toBe('127.0.0.1');
  expect([await statusOf(url), await statusOf(origin), await statusOf(wrongToken)]).toEqual([200, 403, 403]);
  expect(await statusOf(url, { host: 'rebound.example' })).toBe(403);
  expect([await connects(url, origin), await connects(wrongToken, origin)]).toEqual([true, false]);
  expect(await connects(url, 'http://other.example')).toBe(false);
});

it.for(['embedded', 'qemu'])('shows Chromium the screen, and takes its keys and mouse: %s', async (name, context) => {
  needs(context, 'chromium', ...(name === 'qemu' ? ['qemu-system-x86_64'] : []));
  const { child, sees, address } = start(echoKernel(), '--emulator', name, '--firmware', 'bios');
  const browser = await chromium.launch({ executablePath: findTool('chromium') });
  onTestFinished(() => browser.close());
  const page = await browser.newPage();
  await page.goto(await address());
  const corner = () =>
    page.evaluate(() => [...document.querySelector('canvas')!.getContext('2d')!.getImageData(8, 8, 1, 1).data]);
  await expect.poll(corner, { timeout: 60_000 }).toEqual([0, 0, 255, 255]);
  await sees(/ready/);

  await page.keyboard.press('a');
  await page.keyboard.press('ArrowUp');
  await sees(/key = 0x1e\n.*0x9e\n.*0xe0\n.*0x48\n/);
  await expect.poll(corner, { timeout: 60_000 }).toEqual([0, 255, 0, 255]);
  await page.mouse.move(400, 300);
  await page.mouse.move(407, 300);
  await sees(/mouse = 0x8\n.*0x7\n.*0x0\n/);
  await page.mouse.down();
  await sees(/mouse = 0x9\n/);
  if (name === 'qemu') return;

  child.stdin.write('!');
  await sees(/PASSED \(halt\)[^]*stays on its page/);
  await page.reload();
  await expect.poll(() => page.getByRole('status').textContent(), { timeout: 60_000 }).toContain('The guest halted');
  expect(await corner()).toEqual([0, 255, 0, 255]);
});

describe('on a terminal', () => {
  beforeEach((context) => needs(context, 'script'));

  function onTerminal(command: string, cwd: string, more: NodeJS.ProcessEnv) {
    const lines = `trap : INT; stty rows 40 cols 120; before=$(stty -g); ${command}; echo "status $?"; [ "$before" = "$(stty -g)" ] && echo restored`;
    writeFileSync(join(cwd, 'session'), lines);
    const inherited = Object.entries(process.env).filter(([name]) => !/^(NX_|npm_|NODE_PATH|CI$)/.test(name));
    const env = { ...Object.fromEntries(inherited), SHELL: '/bin/bash', NODE: process.execPath, ...more };
    return follow(spawn('script', ['-qec', 'exec bash session', '/dev/null'], { cwd, env }));
  }

  it('types through nx run kernel:start right after a build, and is restored after Ctrl-C', async () => {
    const { root } = packedWorkspace({
      'nx.json': '{ "analytics": false, "neverConnectToCloud": true, "plugins": ["osdev/plugin"] }',
      'kernel/osdev.toml': '',
      'kernel/src/main.c': readFileSync(source, 'utf8'),
    });
    cpSync(join(probesFolder, 'common'), join(root, 'kernel/src'), { recursive: true });
    const { bin } = JSON.parse(readFileSync(join(root, 'node_modules/nx/package.json'), 'utf8'));
    const env = { NX_DAEMON: 'false', NX_ISOLATE_PLUGINS: 'false' };
    const { child, sees } = onTerminal(`"$NODE" node_modules/nx/${bin.nx} run kernel:start`, root, env);
    await sees(/compiled 1 of 1 file[^]*ready/);
    for (const key of 'qzj') {
      child.stdin.write(key);
      await sees(new RegExp(`^\\s*${key.toUpperCase()}`));
    }
    child.stdin.write('\x03');
    await sees(/status 130\s+restored/);
  });

  it('gives Ctrl-C to a guest of osdev qemu, and is restored after the monitor and Ctrl+A X', async () => {
    const KERNEL = multibootGuest('print("ready\\n"); for (;;) if (inb(0x3fd) & 1) outb(0x3f8, inb(0x3f8) ^ 0x20);');
    const command = '"$NODE" "$OSDEV" qemu -nographic -kernel "$KERNEL"';
    const { child, sees } = onTerminal(command, scratch(), { OSDEV: osdevScript, KERNEL });
    const ask = (keys: string, answer: RegExp) => (child.stdin.write(keys), sees(answer));
    await sees(/ready/);
    await ask('ab\x03', /AB#/);
    await ask('\x01cinfo status\r', /VM status: running/);
    await ask('\x01x', /status 0\s+restored/);
  });

  it("starts what cargo runs, unless it is one of cargo's tests", async () => {
    const cwd = scratch();
    cpSync(echoKernel(), join(cwd, 'kernel'));
    cpSync(multibootGuest('outb(0xf4, 0x10);'), join(cwd, 'kernel-0123456789abcdef'));
    const env = { CARGO: 'cargo', CARGO_MANIFEST_DIR: cwd, OSDEV: osdevScript };
    const { child, sees } = onTerminal('"$NODE" "$OSDEV" kernel-*; "$NODE" "$OSDEV" kernel', cwd, env);
    expect((await sees(/[^]*PASSED/))[0]).not.toContain('http:');
    await sees(/http:[^]*ready/);
    child.stdin.write('cargo.');
    await sees(/CARGO[^]*status 0\s+restored/);
  });

  it('draws text mode in colour, and types on the PS/2 keyboard', async () => {
    const GUEST = multibootGuest(`
      volatile short *cell = (short *)0xb8000;
      *cell++ = 0x1e00 | 0xc9;
      for (;;) if (inb(0x64) & 1) {
        unsigned char code = inb(0x60);
        *cell++ = 0x700 | "0123456789abcdef"[code >> 4], *cell++ = 0x700 | "0123456789abcdef"[code & 15];
      }`);
    const command = '"$NODE" "$OSDEV" start "$GUEST" --screen terminal';
    const { child, sees } = onTerminal(command, scratch(), { GUEST, OSDEV: osdevScript });
    await sees(/\[\?1049h[^]*\[93;44m╔/);
    child.stdin.write('A\x1b[A');
    await sees(/2a1e9eaae048e0c8/);
    child.stdin.write('\x03');
    await sees(/\[\?25h.\[\?1049l[^]*status 130\s+restored/);
  });
});
