import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { loadCards, loadFirmware, MILLISECOND, usbCards } from '../../emulator';
import { Machine } from '../../emulator/machine/machine';
import { record } from '../determinism/observed-run';
import { osdev, runWithReport } from '../support/command';
import { multibootGuest } from '../support/guests';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

const driver = readFileSync(join(__dirname, 'usb-keyboard.c'), 'utf8');
const guest = (look = '') => multibootGuest(`\n#define LOOK ${look}\n${driver}`);

it.for(['embedded', 'qemu'])('a script types on the USB keyboard under %s', (emulator, context) => {
  if (emulator === 'qemu') needs(context, 'qemu-system-x86_64');
  const steps = '[{ wait = "ready" }, { type = "hello" }, { wait = "hello" }, { press = "Enter" }]';
  const cwd = scratch({
    'kernel.elf': readFileSync(guest()),
    'osdev.toml': `kernel = { kind = "prebuilt", executable = "kernel.elf" }\n[runner]\nusb = ["keyboard", "tablet"]\n[[test.cases]]\nname = "keys"\nsteps = ${steps}\nexpect = "exit"`,
  });
  const { status, stdout, stderr } = osdev(['test', '--emulator', emulator], { cwd });
  expect(status, stdout + stderr).toBe(0);
});

it.for(['', 'xhci[USBSTS]'])('a guest that polls the event ring and "%s" waits for a key', (look) => {
  const { status, stderr, report } = runWithReport(guest(look), ['--usb', 'Keyboard,mouse']);
  expect([status, report.outcome, stderr]).toEqual([0, 'idle', expect.stringContaining('it waits for a key')]);
});

it('stays for somebody who sits at it, and replays their keys', async () => {
  const cards = usbCards(['keyboard']);
  await loadCards(cards);
  const firmware = await loadFirmware({ name: 'guest', kernel: readFileSync(guest()), cmdline: '', modules: [] });
  const machine = new Machine({ memoryMiB: 16, cores: 1, idleSeconds: 10, disks: [], cards, firmware });
  const original = record(machine);
  const keys = ['KeyO', 'KeyK', 'Enter'];
  for (let step = 1; step < 1e5 && !machine.advance(step * MILLISECOND); step++) {
    const code = step % 1000 === 0 && keys.shift();
    if (code) for (const isDown of [true, false]) machine.receive({ kind: 'key', code, isDown });
  }
  expect(original()).toMatchObject({ serial: 'ready\nok', stop: { outcome: 'exit' } });
  const replay = machine.replay() as Machine;
  const repeated = record(replay);
  while (!replay.hasCaughtUp) replay.advance();
  expect(repeated()).toEqual(original());
});
