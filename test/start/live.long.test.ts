import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { chromium } from 'playwright-core';
import { beforeEach, expect, it, onTestFinished } from 'vitest';
import { osdev, startOsdev } from '../support/command';
import { freePort } from '../support/ports';
import { compileKernel, probesFolder } from '../support/probes';
import { scratch } from '../support/scratch';
import { follow } from '../support/session';
import { findTool, needs, needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

beforeEach(needsLinuxGcc);

const timeout = 60_000;
const soon = { timeout: 15_000 };
const source = join(__dirname, 'shell.c');
const shell = readFileSync(source, 'utf8');
const probe = readFileSync(join(probesFolder, 'common', 'probe.h'), 'utf8');
const shellKernel = (...flags: string[]) => compileKernel(source, join(scratch(), 'shell.elf'), ['-w', '-g', ...flags]);
const project = (settings = '') => scratch({ 'osdev.toml': settings, 'src/main.c': shell, 'src/probe.h': probe });

function start(cwd: string, ...flags: string[]) {
  const session = follow(startOsdev(['start', ...flags], { cwd }), soon.timeout);
  return { ...session, address: async () => (await session.sees(/http:\S+/))[0] };
}

async function openTab(address: string) {
  const browser = await chromium.launch({ executablePath: findTool('chromium') });
  onTestFinished(() => browser.close());
  const page = await (await browser.newContext({ permissions: ['clipboard-read', 'clipboard-write'] })).newPage();
  page.setDefaultTimeout(soon.timeout);
  const complaints: string[] = [];
  page.on('pageerror', ({ message }) => complaints.push(message));
  page.on('console', (line) => /Content Security Policy/.test(line.text()) && complaints.push(line.text()));
  await page.goto(address);
  const textOf = async (selector: string) =>
    (
      await page
        .locator(selector)
        .allInnerTexts()
        .catch(() => [])
    ).join('\n');
  const shows = (selector: string, text: RegExp) =>
    expect.poll(async () => (await textOf(selector)).replaceAll('\xa0', ' '), soon).toMatch(text);
  return {
    page,
    complaints,
    shows,
    serial: (text: RegExp) => shows('.xterm-rows', text),
    state: (text: RegExp) => shows('[role=status]', text),
    press: (name: string) => page.getByRole('button', { name, exact: true }).click(),
    async paste(into: string, text: string) {
      await page.evaluate((text) => navigator.clipboard.writeText(text), text);
      await page.getByRole('heading', { name: into }).click();
      await page.keyboard.press('Control+V');
    },
  };
}

it('shows three edits in one tab, and saves a pasted command as a test that passes', { timeout }, async (context) => {
  needs(context, 'chromium');
  const settings = '\uFEFF# Mine, with no end of line\r\n[test]\r\ntimeout = 10';
  const root = project(settings);
  const edit = (from: string, to: string) => writeFileSync(join(root, 'src/main.c'), shell.replace(from, to));
  const { page, complaints, shows, serial, state, press, paste } = await openTab(
    await start(root, '--watch').address(),
  );
  let loads = 0;
  page.on('load', () => loads++);
  await serial(/^shell <b>one<\/b>\s+\$/);
  const colourOf = (text: string) =>
    page.getByText(text, { exact: true }).evaluate((one) => getComputedStyle(one).color);
  expect([await colourOf('shell'), await colourOf('<b>one</b>')]).toEqual(['rgb(138, 226, 52)', 'rgb(255, 128, 0)']);

  edit('>one<', '>two<');
  await serial(/^shell <b>two<\/b>\s+\$/);

  edit('/* EDIT */', 'nonsense();;)');
  await shows('.message', /Build failed[^]*main\.c:\d+.*error/);
  await paste('Serial', 'still here\n');
  await serial(/two[^]*you said still here/);

  edit('/* EDIT */', '*(volatile int *)0xdead00000000 = 1;');
  await shows('.message', /^Failed \(triple-fault\)[^]*kmain +main\.c:\d+/);

  edit('>one<', '>three<');
  await serial(/three<\/b>\s+\$/);
  await paste('Serial', 'hello\n');
  await serial(/you said hello\s+\$/);
  await paste('Screen', 'by keys\n');
  await serial(/you said by keys\s+\$/);
  await press('Save as test');
  await page.getByLabel('Name').fill('greeting');
  await page.getByLabel('Replay it').check();
  await press('Save');
  await shows('dialog', /Saved in osdev\.toml and tests.greeting\.png/);
  await press('Done');
  const steps = ['wait = "$ "', 'send = "hello\\r"', 'wait = "you said hello"', 'wait = "$ "', 'type = "by keys\\n"'];
  steps.push('wait = "you said by keys"', 'wait = "$ "', 'screen = "tests/greeting.png"');
  const table = ['[[test.cases]]', 'name = "greeting"', 'steps = [', ...steps.map((step) => `  { ${step} },`), ']', ''];
  expect(readFileSync(join(root, 'osdev.toml'), 'utf8')).toBe([settings, '', ...table].join('\r\n'));
  expect(osdev(['test'], { cwd: root })).toMatchObject({ status: 0 });

  edit('>one<', '>four<');
  await serial(/four[^]*you said hello[^]*you said by keys/);
  await press('Stop replaying greeting');
  await press('Restart');
  await serial(/^shell <b>four<\/b>\s+\$\s*$/);
  await state(/Running/);
  expect([loads, complaints]).toEqual([0, []]);
});

it('pauses, shows the views, lets GDB in, and finds its way back to the next run', { timeout }, async (context) => {
  needs(context, 'chromium', 'gdb');
  const [kernel, port] = [shellKernel(), String(await freePort())];
  const first = start(scratch(), kernel, '--port', port);
  const address = await first.address();
  const { page, shows, serial, state, press, paste } = await openTab(address);
  await serial(/\$/);
  await press('Pause');
  await state(/Paused/);
  await paste('Serial', '0\n');
  await press('Look inside');
  await shows('.inside', /<kmain\+0x|kmain\+0x/);
  await page.getByRole('tab', { name: 'Page walk' }).click();
  await page.getByLabel('Address or symbol').fill('spins');
  await shows('.inside', /<spins>[^]*PML4/);
  await serial(/^shell \S+\s+\$\s*$/);
  await press('Resume');
  await serial(/you said 0/);

  for (let round = 0; round < 2; round++) {
    await press('Attach GDB');
    const command = await page.getByText(/^target remote 127\.0\.0\.1:\d+$/).innerText();
    const { stdout } = await promisify(execFile)('gdb', ['-nx', '-batch', kernel, '-ex', command, '-ex', 'bt'], soon);
    expect(stdout).toMatch(/#0 .*hang [^]*#1 .*kmain/);
    await state(/Running/);
  }

  first.child.kill();
  await state(/Disconnected/);
  const second = await start(scratch(), kernel, '--port', port).address();
  await expect.poll(() => page.url(), soon).toBe(second);
  await serial(/^shell \S+\s+\$\s*$/);
  expect((await fetch(address)).status).toBe(403);
});

it.for(['start', 'run'])(
  '%s says where a guest hangs at Ctrl-C, and writes the report',
  { timeout },
  async (command) => {
    const cwd = project();
    writeFileSync(join(cwd, 'src/main.c'), shell.replace('/* EDIT */', 'print("up\\n"), hang();'));
    const { child, sees } = follow(startOsdev([command, '--report', 'report.json'], { cwd }), soon.timeout);
    await sees(/up\n/);
    await new Promise((resolve) => setTimeout(resolve, 100));
    child.kill('SIGINT');
    expect(await once(child, 'exit')).toEqual([null, 'SIGINT']);
    await sees(/STOPPED .*Ctrl-C[^]*Backtrace.*hang +main\.c:\d+\n.*kmain/);
    const report = JSON.parse(readFileSync(join(cwd, 'report.json'), 'utf8'));
    expect(report).toMatchObject({ interrupted: true, passed: false, outcome: 'timeout' });
    expect(report.diagnosis.backtrace[0].symbol).toBe('hang');
  },
);

it(
  'says where to type if the serial port is not read, and types piped input on the keyboard',
  { timeout },
  async () => {
    const kernel = shellKernel('-DKEYBOARD');
    const unheard = start(scratch(), kernel);
    unheard.child.stdin.write('ls\n');
    await unheard.sees(/has not read what was typed on its serial port.*http:.*--input keyboard/);
    const { child, sees } = start(scratch(), kernel, '--input', 'keyboard', '--screen', 'none');
    child.stdin.end('\uFEFFls -l\r\npwd\n');
    await sees(/\$ ls -l\nyou said ls -l\n\$ pwd\nyou said pwd\n/);
  },
);

it('boots a file again when something else has built it', { timeout }, async () => {
  const kernel = shellKernel();
  const { sees } = start(scratch(), kernel, '--watch');
  await sees(/one.*\n\$ /);
  appendFileSync(kernel, '\0');
  await sees(/Changed: .*shell\.elf[^]*one.*\n\$ /);
});

it('watches through Nx, and replays a script after each boot', { timeout }, async () => {
  const { root } = packedWorkspace({
    'nx.json': '{ "analytics": false, "neverConnectToCloud": true, "plugins": ["osdev/plugin"] }',
    'kernel/osdev.toml': '[[test.cases]]\nname = "there"\nsteps = [{ wait = "$ " }, { type = "back\\n" }]',
    'kernel/src/main.c': shell,
    'kernel/src/probe.h': probe,
  });
  const wrong = osdev(['start', '--replay', 'here'], { cwd: join(root, 'kernel') });
  expect(wrong).toMatchObject({ status: 2, stderr: expect.stringContaining('There are: there.') });
  const { bin } = JSON.parse(readFileSync(join(root, 'node_modules/nx/package.json'), 'utf8'));
  const inherited = Object.entries(process.env).filter(([name]) => !/^(NX_|npm_|NODE_PATH|CI$)/.test(name));
  const env = { ...Object.fromEntries(inherited), NX_DAEMON: 'false', NX_ISOLATE_PLUGINS: 'false' };
  const args = [join('node_modules/nx', bin.nx), 'run', 'kernel:start', '--watch', '--replay=there'];
  const { sees } = follow(spawn(process.execPath, args, { cwd: root, env }));
  await sees(/one[^]*you said back/);
  writeFileSync(join(root, 'kernel/src/main.c'), shell.replace('>one<', '>two<'));
  await sees(/two[^]*you said back/);
  expect(existsSync(join(root, 'kernel/build/kernel.elf'))).toBe(true);
});
