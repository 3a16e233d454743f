import { expect, it } from 'vitest';
import type { HostInput } from '../../emulator';
import { pressing, typing } from '../project/tests/keystrokes';
import { readScript } from '../project/tests/script';
import { Recorder } from './recorder';

function record(hasTablet = false) {
  const recorder = new Recorder(hasTablet);
  const machine = { seconds: 0, hasPointer: true, screen: undefined as string | undefined };
  const idle = { picture: () => undefined, cells: () => undefined, send() {} };
  return {
    machine,
    print: (text: string) => recorder.onSerial(Buffer.from(text)),
    act(...inputs: HostInput[]) {
      machine.seconds++;
      for (const input of inputs) recorder.onInput(input, { ...idle, ...machine, text: () => machine.screen });
    },
    async steps() {
      const steps = await recorder.steps(machine.screen);
      expect(readScript({ name: 'recorded', steps }, 0, '/').steps).toHaveLength(steps.length);
      return steps;
    },
  };
}

const serial = (text: string): HostInput => ({ kind: 'serial', bytes: Buffer.from(text) });
const motion = (x: number, y: number, wheel = 0): HostInput => ({
  kind: 'motion',
  x,
  y,
  wheel,
  to: { x: x / 100, y: 0.5 },
});
const buttons = (held: number): HostInput => ({ kind: 'buttons', held });

it('waits for an answer and a prompt, and not for an echo or a text that only looks like them', async () => {
  const { print, act, steps } = record();
  print('It costs $ 5\r\n$ ');
  for (const key of 'echo hi\r') {
    act(serial(key));
    print(key);
  }
  print('\nhi\r\n$ ');
  expect(await steps()).toEqual([{ wait: '\n$ ' }, { send: 'echo hi\r' }, { wait: '\nhi' }, { wait: '$ ' }]);
});

it('waits for the screen where serial is silent, and else sleeps', async () => {
  const { machine, act, steps } = record();
  machine.screen = 'Welcome\n>';
  act(...typing('Ls *\n'));
  machine.screen = 'Welcome\n> Ls *\nnotes.txt\n>';
  act(...pressing('Ctrl+C'), ...pressing('Up'));
  act(...pressing('Shift+8'));
  expect(await steps()).toEqual([
    { 'wait-screen': '>' },
    { type: 'Ls *\n' },
    { 'wait-screen': 'notes.txt' },
    { press: 'Ctrl+C' },
    { press: 'ArrowUp' },
    { sleep: 1 },
    { press: 'Shift+8' },
  ]);
});

it('joins the moves of a mouse, and leaves out one that the guest does not drive', async () => {
  const [mouse, tablet, none] = [record(), record(true), record()];
  none.machine.hasPointer = false;
  for (const { act } of [mouse, tablet, none])
    act(
      motion(3, 4),
      motion(7, -1),
      buttons(1),
      buttons(0),
      motion(0, 0, 1),
      motion(0, 0, 1),
      buttons(2),
      motion(5, 0),
      buttons(0),
    );
  const between = [{ click: 'left' }, { scroll: 2 }, { hold: 'right' }];
  expect(await mouse.steps()).toEqual([
    { sleep: 1 },
    { move: [10, 3] },
    ...between,
    { move: [5, 0] },
    { hold: 'none' },
  ]);
  expect((await tablet.steps()).slice(1, 5)).toEqual([{ 'move-to': [0.07, 0.5] }, ...between]);
  expect(await none.steps()).toEqual([]);
});
