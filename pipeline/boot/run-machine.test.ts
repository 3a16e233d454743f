import { once } from 'node:events';
import { expect, it } from 'vitest';
import { formatVerdict } from '../verdict/format-verdict';
import { statusOf } from '../verdict/report';
import { runMachine } from './run-machine';
import { SerialLog } from '../run/serial-log';

/** Runs a machine that prints each piece and then ends as given, or else runs until it is stopped. */
function run(pieces, end, request = {}) {
  const runner = {
    name: 'scripted',
    async run({ onSerial, signal }) {
      for (const piece of pieces) onSerial(Buffer.from(piece));
      if (!end && !signal.aborted) await once(signal, 'abort');
      return end ?? { outcome: 'stopped' };
    },
  };
  return runMachine(runner, { firmware: 'uefi', timeoutSeconds: 0, successExitCode: 33, onSerial() {}, ...request });
}

it.each([
  [{ outcome: 'exit', exitStatus: 33 }, 0],
  [{ outcome: 'exit', exitStatus: 35 }, 1],
  [{ outcome: 'poweroff' }, 0],
  [{ outcome: 'halt' }, 0],
  [{ outcome: 'idle' }, 0],
  [{ outcome: 'panic' }, 1],
  [{ outcome: 'reset' }, 1],
  [{ outcome: 'triple-fault' }, 1],
  [{ outcome: 'error' }, 2],
])('gives %o the status %i, and never a pass while a text is awaited', async (end, status) => {
  const { report } = await run([], end);
  expect([statusOf(report), 'diagnosis' in report]).toEqual([status, status !== 0]);
  expect((await run([], end, { until: 'ready' })).report.passed).toBe(false);
});

it('matches a text that arrives byte by byte, and keeps nothing after it', async () => {
  const pieces = [...Buffer.from('pr prêt')].map((byte) => [byte]);
  const { report, serial } = await run([...pieces, '! and more', 'still more'], undefined, { until: 'prêt!' });
  expect([report.outcome, report.passed, serial.toString()]).toEqual(['matched', true, 'pr prêt!']);
});

it('stops a machine that runs out of time', async () => {
  expect((await run([], undefined, { timeoutSeconds: 0.01 })).report.outcome).toBe('timeout');
});

it('does not pass a halt of the loader', async () => {
  const { report, summary } = await run(['\r\nosdev lo', 'ader: no kernel\r\n'], { outcome: 'halt' });
  expect([report.outcome, summary]).toEqual(['error', 'The built-in loader gave up: no kernel']);
  const silent = await run([], { outcome: 'idle', restingAddress: 0x7c00n }, { isOutsideKernel: () => true });
  expect(silent.report.outcome).toBe('error');
});

it('shows the screen if serial stayed silent, without its control codes', async () => {
  const end = { outcome: 'halt', screenText: 'Hi \x1b[2J' };
  expect(formatVerdict(await run([], end), false)).toMatch(/Hi \uFFFD\[2J\n\nPASSED \(halt\)/);
  expect(formatVerdict(await run(['text\n'], end), false)).toMatch(/^PASSED/);
});

it('keeps the start and the end of a flood', () => {
  const log = new SerialLog(8);
  for (const piece of ['abc', 'defgh']) log.append(Buffer.from(piece));
  expect(log.bytes().toString()).toBe('abcdefgh');
  for (const piece of ['ijklmnopqrstuvw', 'x', 'yz']) log.append(Buffer.from(piece));
  expect(log.bytes().toString()).toBe('abcd\n[osdev left out 18 bytes here]\nwxyz');
});
