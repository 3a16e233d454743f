import { expect, it } from 'vitest';
import { dyingLine } from './last-words';

it.for([
  'PANIC: out of frames',
  '\x1b[31m[PANIC]\x1b[0m no ACPI',
  '*** KERNEL PANIC ***\nReason: bad magic\nRAX=0000000000000000\nSystem halted.',
  '[    1.204] Kernel panic - not syncing: No working init found.\n[    1.205] Call Trace:\n[    1.206]  dump_stack+0x44/0x5c',
  'panicked at src/main.rs:9:5:\nthe heap is exhausted',
  'vmm.c:40: map: Assertion `aligned` failed',
  'ASSERT FAILED: size > 0',
  'FATAL: no memory map',
])('takes %j for a panic, also in a kernel that still ticks', (words) => {
  expect(dyingLine(`booting\r\n${words}\r\n`, false)).toBe(words.split('\n')[0]);
});

it.for(['error: no disk', '[ERROR] no RSDP', 'heap test FAILED'])(
  'takes %j for one only as the last line before a halt',
  (line) => {
    expect([dyingLine(line, true), dyingLine(line, false), dyingLine(`${line}\nready`, true)]).toEqual([
      line,
      undefined,
      undefined,
    ]);
  },
);

it.for([
  'panic handler installed',
  'installing the panic hook',
  'panic: off',
  'assertions: on',
  'assertions: 12 passed, 0 failed',
  'tests: 12 PASSED, 0 FAILED',
  'FAILED: 0',
  'errors: none',
  '[ERROR] this is an error',
  'PANIC: provoked\ncaught it',
  'fatal: no such file\n/ #',
  'FATAL: provoked\nmounting\nstarting init\nready',
  '',
])('passes %j', (words) => {
  expect(dyingLine(words, true)).toBeUndefined();
});

it("heeds the user's own words", () => {
  expect(dyingLine('Guru Meditation #4\nplease\nturn\nit off', false, ['Guru'])).toBe('Guru Meditation #4');
});

it('comes to an end on a long line of brackets', () => {
  expect(dyingLine('[]'.repeat(4000), true)).toBeUndefined();
});
