import { parse } from 'smol-toml';
import { expect, it } from 'vitest';
import { decodeText } from '../../formats/text';
import { formatCase, withCase } from './append-table';

const added = { name: 'größe', steps: [{ send: '"\\\x1b\x7f😀\r' }, { move: [1, -2] }] };
const table = formatCase({ name: added.name }, added.steps);
const old = (end: string) => ['# café', '[[test.cases]]', 'name = "old"', '[runner]', 'cores = 2 # last'].join(end);

it.for([
  ['UTF-8', Buffer.from(`${old('\n')}\n`)],
  ['a mark and CRLF', Buffer.from(`\uFEFF${old('\r\n')}`)],
  ['Windows-1252 and CR', Buffer.from(old('\r'), 'latin1')],
  ['UTF-16', Buffer.from(`\uFEFF${old('\r\n')}`, 'utf16le')],
  ['UTF-16, big-endian', Buffer.from(`\uFEFF${old('\n')}`, 'utf16le').swap16()],
] as const)('keeps each byte of a file in %s', ([, file]) => {
  const whole = withCase(file, table, 'osdev.toml');
  expect(whole.subarray(0, file.length)).toEqual(file);
  expect(parse(decodeText(whole))).toEqual({ test: { cases: [{ name: 'old' }, added] }, runner: { cores: 2 } });
});

it('refuses a file to which no table can be added', () => {
  const file = Buffer.from('[test]\ncases = [{ name = "old" }]\n');
  expect(() => withCase(file, table, 'osdev.toml')).toThrow('write them as [test] and [[test.cases]]');
});
