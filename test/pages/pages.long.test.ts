import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, chromium, type Locator, type Page } from 'playwright-core';
import { afterAll, beforeEach, expect, it, onTestFinished } from 'vitest';
import { VIEWS } from '../../emulator/inspect/views/views';
import { checkout, osdev } from '../support/command';
import { busybox, debianLinux, initramfs } from '../support/linux';
import { compileKernel, compileMultiboot, probesFolder } from '../support/probes';
import { scratchProject } from '../support/projects';
import { scratch } from '../support/scratch';
import { findTool, needs, needsLinuxGcc } from '../support/tools';

let browser: Browser | undefined;
beforeEach((context) => {
  needsLinuxGcc(context);
  needs(context, 'chromium');
});
afterAll(() => browser?.close());

/** From its file, with no network. An error, a dialog or a request for anything but a page fails the test. */
async function open(file: string, colorScheme: 'light' | 'dark' = 'light'): Promise<Page> {
  browser ??= await chromium.launch({ executablePath: findTool('chromium') });
  const page = await browser.newPage({ offline: true, colorScheme, viewport: { width: 1360, height: 900 } });
  const troubles: string[] = [];
  page.setDefaultTimeout(10_000);
  page.on('pageerror', ({ message }) => troubles.push(message));
  page.on('console', (message) => troubles.push(message.text()));
  page.on('dialog', (dialog) => void (troubles.push('a dialog'), dialog.dismiss()));
  page.on('request', (request) => /^(file:.*\.html|data:)/.test(request.url()) || troubles.push(request.url()));
  onTestFinished(async () => {
    await page.close();
    expect(troubles).toEqual([]);
  });
  await page.goto(pathToFileURL(file).href);
  return page;
}

function runForPage(kernel: string, ...flags: string[]) {
  const cwd = scratch();
  const result = osdev(['run', kernel, '--timeout', '20', '--html', 'run.html', ...flags], { cwd });
  return { ...result, cwd, file: join(cwd, 'run.html') };
}

const kernelOf = (source: string) => compileKernel(source, join(scratch(), 'kernel.elf'));
const mistake = (name: string) => kernelOf(join(checkout, 'test', 'findings', name));
const story = () => kernelOf(join(__dirname, 'story.c'));

async function tab(page: Page, name: string): Promise<Locator> {
  await page.getByRole('tab', { name }).first().click();
  return page.getByRole('tabpanel', { name, exact: true });
}

const card = (within: Page | Locator, title: string) => within.locator(`section:has(> header h2:has-text("${title}"))`);
const chosen = (within: Locator) => within.getByRole('option', { selected: true }).first().innerText();
const markedLines = (within: Locator) => within.locator('.code-line:is(.bad, .warn, .info)').allInnerTexts();
const markedLine = async (within: Locator) => (await markedLines(within)).at(0);

it('shows a triple fault: its cause, timeline, screens, last steps, machine and profile', async () => {
  const kernel = story();
  const { status, file, cwd } = runForPage(kernel, '--cpu-profile', 'profile.json', '--report', 'report.json');
  expect(status).toBe(1);
  const page = await open(file);
  expect(await page.locator('.verdict').innerText()).toMatch(
    /FAILED\s+kernel.elf\s+Page fault in crash.*triple-fault/s,
  );
  expect(await markedLine(card(page, 'null-pointer'))).toContain('*nowhere = 1;');
  expect(await card(page, 'Faults').locator('strong').allInnerTexts()).toContain('double fault');
  const backtrace = card(page, 'Backtrace of processor 0');
  await backtrace.getByRole('option', { name: 'kmain' }).click();
  expect(await markedLine(backtrace)).toContain('crash();');

  const timeline = await tab(page, 'Timeline');
  const log = card(timeline, 'Log');
  expect((await log.locator('.entry:visible .event').allInnerTexts()).join()).toMatch(
    /^Power on,.*Kernel entry,GDT loaded,.*Vector 0x20 \(IRQ 0\),IDT loaded,Page fault,Double fault,End: triple-fault$/,
  );
  expect(await timeline.locator('.lane-names').innerText()).toMatch(/IRQ 0\)\s+10\s.*Serial lines\s+302/s);
  const corner = () =>
    timeline
      .locator('canvas')
      .evaluate((one: HTMLCanvasElement) => [...one.getContext('2d')!.getImageData(4, 4, 1, 1).data]);
  const printer = card(timeline, 'Printed by');
  await log.getByRole('option', { name: 'is red' }).click();
  expect(await markedLine(printer)).toContain('say("the screen is red\\n");');
  await expect.poll(corner).toEqual([255, 0, 0, 255]);
  await page.keyboard.press('ArrowDown');
  expect(await markedLine(printer)).toContain('say("the screen is blue\\n");');
  await expect.poll(corner).toEqual([0, 0, 255, 255]);
  // By its last round the loop is compiled code, which keeps its registers to itself.
  await log.getByRole('option', { name: 'chatter' }).last().click();
  expect((await printer.locator('.symbol').allInnerTexts()).slice(-3)).toEqual(['say', 'chatter', 'kmain']);
  await timeline.getByTitle('Enlarge or shrink').click();
  expect((await timeline.locator('.screen').boundingBox())!.width).toBe(1360);
  await page.keyboard.press('Escape');

  const ticks = (await timeline.locator('.track.interrupt').boundingBox())!;
  await page.mouse.click(ticks.x + ticks.width * 0.9, ticks.y + 5);
  expect(await chosen(log)).toContain('IRQ 0');
  const axis = await timeline.locator('.axis').innerText();
  await timeline.getByRole('button', { name: 'Zoom in' }).click();
  expect(await timeline.locator('.axis').innerText()).not.toBe(axis);
  await log.getByRole('searchbox').fill('SCREEN IS');
  expect(await log.getByRole('option').count()).toBe(2);

  const steps = await tab(page, 'Last steps');
  await steps.getByLabel('Branches', { exact: true }).uncheck();
  expect((await steps.locator('.step > :first-child').allInnerTexts()).slice(-3)).toEqual([
    'call crash',
    expect.stringMatching(/^fault page fault, by mov/),
    'fault double fault',
  ]);

  const machine = await tab(page, 'Machine');
  for (const { title } of VIEWS) {
    await machine
      .getByRole('tab')
      .filter({ has: page.getByText(title, { exact: true }) })
      .click();
    expect(await machine.getByRole('tabpanel').locator('section').count()).toBeGreaterThan(0);
  }
  await machine.getByRole('tab', { name: /^IDT/ }).click();
  expect(await machine.getByRole('tabpanel').locator('.bad').count()).toBeGreaterThan(0);

  const profile = await tab(page, 'Profile');
  const paint = profile.getByRole('button', { name: 'paint' });
  const { width } = (await paint.boundingBox())!;
  await paint.click();
  expect((await paint.boundingBox())!.width).toBeGreaterThan(width);

  // The page repeats, and asking for it changes nothing in the report.
  expect(
    readFileSync(runForPage(kernel, '--cpu-profile', 'profile.json').file, 'utf8') === readFileSync(file, 'utf8'),
  ).toBe(true);
  osdev(['run', kernel, '--timeout', '20', '--report', 'plain.json'], { cwd });
  expect(readFileSync(join(cwd, 'plain.json'), 'utf8')).toBe(readFileSync(join(cwd, 'report.json'), 'utf8'));
});

it('shows a finding with its cause and each processor, in the dark and by keyboard', async () => {
  const page = await open(runForPage(mistake('paging/no-shootdown.c'), '--cores', '2').file, 'dark');
  expect(await page.evaluate(() => getComputedStyle(document.body).backgroundColor)).toBe('rgb(14, 17, 22)');
  expect(await markedLines(card(page, 'stale-tlb'))).toEqual([
    expect.stringContaining('// AT'),
    expect.stringContaining('*entry_for(address, 1) ='),
  ]);
  expect(await chosen(card(page, 'Backtrace of processor 0'))).toContain('kmain');
  expect(await chosen(card(page, 'Backtrace of processor 1'))).toContain('second');

  for (const key of ['Tab', 'ArrowRight']) await page.keyboard.press(key);
  expect(page.url()).toMatch(/#timeline$/);
  const log = page.getByRole('listbox', { name: 'Serial lines and events' });
  for (let presses = 0; presses < 15 && !(await log.evaluate((one) => one.matches(':focus'))); presses++)
    await page.keyboard.press('Tab');
  await page.keyboard.press('Home');
  expect(await chosen(log)).toContain('Power on');
  expect(await log.innerText()).toContain('Processor 1 starts');

  const machine = await tab(page, 'Machine');
  await machine.getByRole('tab', { name: /^Registers/ }).click();
  const before = await machine.getByRole('tabpanel').innerText();
  await machine.getByLabel('Processor', { exact: true }).selectOption('Processor 1');
  await expect.poll(() => machine.getByRole('tabpanel').innerText()).not.toBe(before);
});

it('shows the loop of a timeout, and the modes of a boot under BIOS', async () => {
  const { file } = runForPage(mistake('interrupts/no-eoi-while-busy.c'), '--timeout', '2', '--firmware', 'bios');
  const page = await open(file);
  expect(await page.locator('.verdict').innerText()).toContain('still running after 2 s');
  expect(await markedLine(card(page, 'Backtrace'))).toContain('while (ticks < 3)');
  const events = await (await tab(page, 'Timeline')).locator('.entry .event').allInnerTexts();
  expect(events.join()).toMatch(/INT 0x13.*Protected mode.*Long mode.*Kernel entry.*IRQ 0.*End: timeout/);
  expect(await (await tab(page, 'Last steps')).innerText()).toMatch(/no-eoi-while-busy.c:20\s*loop × \d{4}/);
});

it('shows the seed that fails, and repeats the run under it', async () => {
  const { file, stderr } = runForPage(mistake('seeds/ticket-without-a-lock.c'), '--seeds', '100', '--cores', '2');
  const page = await open(file);
  expect(await page.locator('.facts').innerText()).toContain(`Seed\n${/--seed (\d+)/.exec(stderr)![1]}\n`);
  expect(await markedLines(card(page, 'relies-on-timing'))).toEqual([
    expect.stringContaining('// AT'),
    expect.stringContaining('// CAUSE'),
  ]);
  // Only under its seed does the run take the branch that prints this.
  const steps = await tab(page, 'Timeline');
  await steps.getByRole('option', { name: 'FAILED' }).click();
  expect(await card(steps, 'Printed by').innerText()).toMatch(/check.*kmain/s);
  const trail = await tab(page, 'Last steps');
  await trail.getByLabel('Processor', { exact: true }).selectOption('Processor 1');
  expect(await trail.getByRole('listbox', { name: 'Calls and branches' }).innerText()).toContain('other');
});

it('leads from the index of tests to the check that failed, and shows coverage', async () => {
  const test = (check: string) => `#include <osdev/test.h>\nint half(int);\nTEST(halves) {\n  ${check}\n}\n`;
  const { root } = scratchProject({
    'osdev.toml': 'kernel.compiler = "gcc"\nkernel.flags = ["-O0"]\ntest.timeout = 20',
    'src/main.c': 'int half(int n) {\n  if (n < 0)\n    return 0;\n  return n / 2;\n}\nvoid kmain(void) {}\n',
    'tests/even.c': test('CHECK_EQ(half(4), 2);'),
    'tests/odd.c': test('CHECK_EQ(half(5), 3);'),
  });
  const inResults = (...path: string[]) => join(root, 'build', 'test', ...path);
  const { status, stdout } = osdev(['test', '--coverage'], { cwd: root });
  expect([status, existsSync(inResults('even', 'report.html'))]).toEqual([1, false]);
  expect(stdout).toContain(join('build', 'test', 'odd', 'report.html'));

  const page = await open(inResults('index.html'));
  expect(await page.locator('.test strong').allInnerTexts()).toEqual(['odd', 'even']);
  const missed = async () => (await tab(page, 'Coverage')).locator('.code-line.bad').first().innerText();
  expect(await missed()).toContain('return 0;');
  await (await tab(page, 'Tests')).getByRole('link', { name: 'Open the run' }).click();
  expect(await card(page, 'Cases').innerText()).toMatch(/failed\s+halves\s+tests\/odd.c:4/);
  expect(await markedLine(card(page, 'first failure'))).toContain('CHECK_EQ(half(5), 3);');
  expect(await missed()).toContain('return 0;');
  expect(await (await tab(page, 'Last steps')).innerText()).toContain('call half');

  expect(osdev(['test', 'even', '--html', 'even.html'], { cwd: root }).status).toBe(0);
  expect(await (await open(join(root, 'even.html'))).locator('.stamp').innerText()).toBe('PASSED');
  expect(existsSync(inResults('even', 'report.html'))).toBe(false);
});

it("keeps markup as text, from a guest, its screen, its source and a file's name", async () => {
  const markup = '</script><!--<script>alert(1)</script><img src=x onerror=alert(2)>&amp;';
  const name = "<img src=x onerror=alert(3)>'.c";
  const pageOf = async (text: string, file: string) => {
    const source = `__attribute__((section(".multiboot"), used)) static const unsigned header[] = {0x1badb002, 0, -0x1badb002};
      __asm__(".globl start; start: mov $0x80000, %esp; call kmain");
      void kmain(void) {
        const char *text = "${text}\\n";
        for (int at = 0; text[at]; at++) {
          ((volatile short *)0xb8000)[at] = 0x700 | text[at];
          __asm__ volatile("outb %0, %1" ::"a"(text[at]), "d"((short)0x3f8));
        }
        __asm__ volatile("ud2");
      }`;
    const folder = scratch({ [file]: source });
    const kernel = compileMultiboot(join(folder, file), join(folder, `${file}.elf`), ['-O0']);
    const page = await open(runForPage(kernel, '--set', 'boot.direct=true').file);
    for (const part of ['Timeline', 'Last steps', 'Machine', 'Summary']) await tab(page, part);
    return page;
  };
  const tagsIn = (page: Page) => page.evaluate(() => [...document.querySelectorAll('*')].map((one) => one.tagName));
  const [page, plain] = [await pageOf(markup, name), await pageOf('x'.repeat(markup.length), 'plain.c')];
  expect(await tagsIn(page)).toEqual(await tagsIn(plain));
  expect(await page.title()).toContain(name);
  expect(await chosen(card(page, 'Backtrace'))).toContain(name);
  expect(await card(page, 'End of the serial output').innerText()).toContain(markup);
  const timeline = await tab(page, 'Timeline');
  await timeline.getByRole('option', { name: 'alert(1)' }).click();
  expect(await timeline.locator('.code').innerText()).toContain(markup);
  expect(await timeline.locator('.screen').innerText()).toContain(markup);
});

it('keeps the start and the end of a flood, and says what it left out', async () => {
  const source = `#include "probe.h"
    __attribute__((noipa)) static void last_words(void) { print("farewell\\n"); }
    void kmain(void) { for (int line = 0; line < 6000; line++) show("line", line); last_words(); finish(); }`;
  const page = await open(runForPage(kernelOf(join(scratch({ 'flood.c': source }), 'flood.c'))).file);
  expect(await card(page, 'Notes').innerText()).toContain(
    '2001 lines in the middle of the serial output are left out.',
  );
  const timeline = await tab(page, 'Timeline');
  await timeline.locator('.entry.line').last().click();
  expect(await chosen(card(timeline, 'Printed by'))).toContain('last_words');
});

it('has the start and the end of a failed test that is too long to repeat', async () => {
  const { root } = scratchProject({
    'osdev.toml': 'kernel.compiler = "gcc"\ntest.timeout = 12',
    'src/main.c': 'void kmain(void) {}',
    'tests/endless.c': `#include <osdev/test.h>
      __attribute__((noipa)) static void beat(void) {
        for (const char *at = "beat\\n"; *at; at++) __asm__ volatile("outb %0, %1" ::"a"(*at), "d"((short)0x3f8));
      }
      TEST(goes_on) { for (volatile unsigned long count = 0;; count++) if (count % 500000 == 0) beat(); }`,
  });
  expect(osdev(['test'], { cwd: root }).status).toBe(1);
  const page = await open(join(root, 'build', 'test', 'endless', 'report.html'));
  const timeline = await tab(page, 'Timeline');
  const beats = timeline.locator('.entry.line', { hasText: 'beat' });
  for (const line of [beats.nth(1), beats.last()]) {
    await line.click();
    expect(await card(timeline, 'Printed by').innerText()).toContain('beat');
  }
  expect(await (await tab(page, 'Last steps')).innerText()).toContain('loop ×');
});

it('has the verdict and the log of a run on QEMU', async (context) => {
  needs(context, 'qemu-system-x86_64');
  const kernel = kernelOf(join(probesFolder, 'crash-null', 'main.c'));
  const { file, stdout } = runForPage(kernel, '--emulator', 'qemu', '--firmware', 'bios');
  const page = await open(file);
  expect(await page.getByRole('tab').allInnerTexts()).toEqual(['Summary', 'Serial output']);
  expect(await card(page, 'Notes').innerText()).toContain('Only a run on the embedded emulator');
  await page.getByRole('button', { name: 'Show all' }).click();
  expect(await chosen(page.getByRole('listbox'))).toContain(stdout.trim().split('\n').at(-1)!.trim());
});

it("holds a boot of Debian's Linux in less than 5 MB", async (context) => {
  needs(context, debianLinux(), busybox);
  const initrd = initramfs(scratch(), 'echo sum $((6 * 7))');
  const flags = ['--initrd', initrd, '--cmdline', 'console=ttyS0', '--timeout', '70'];
  const { status, file } = runForPage(debianLinux(), ...flags);
  expect(status).toBe(0);
  expect(statSync(file).size).toBeLessThan(5e6);
  const timeline = await tab(await open(file), 'Timeline');
  await timeline.getByRole('option', { name: 'sum 42' }).click();
  expect(await card(timeline, 'Printed by').innerText()).toMatch(/instruction [\d,]+\s+0xffff/);
});
