import { expect, it } from 'vitest';
import { addToToml, type Addition } from './toml-edit';

const uses: Addition = { table: ['kernel'], key: 'uses', value: ['new'] };
const file: Addition = { table: ['volume', 'files'], key: 'bin/a', value: 'new' };

it.for<[Addition, string, string]>([
  [uses, '', '[kernel]\nuses = ["new"]\n'],
  [uses, 'name = "a" # mine', 'name = "a" # mine\n\n[kernel]\nuses = ["new"]\n'],
  [uses, '[Kernel]\n  a = 1\n\n# next\n[boot]\n', '[Kernel]\n  a = 1\n  uses = ["new"]\n\n# next\n[boot]\n'],
  [uses, 'kernel.a = 1\n[boot]\n', 'kernel.a = 1\nkernel.uses = ["new"]\n[boot]\n'],
  [uses, '[kernel]\nuses = [] # none]\n', '[kernel]\nuses = ["new"] # none]\n'],
  [uses, '[kernel]\nuses = [ "a#]" ]\n', '[kernel]\nuses = [ "a#]", "new" ]\n'],
  [uses, '[kernel]\nuses = [\n\t"a" # one\n]\n', '[kernel]\nuses = [\n\t"a", # one\n\t"new"\n]\n'],
  [uses, '[kernel]\nuses = [\n  "a",\n  # "b",\n]\n', '[kernel]\nuses = [\n  "a",\n  # "b",\n  "new",\n]\n'],
  [uses, 'a = """\n[kernel]\n"""\n', 'a = """\n[kernel]\n"""\n\n[kernel]\nuses = ["new"]\n'],
  [uses, '[profiles.a]\nkernel.uses = []\n', '[profiles.a]\nkernel.uses = []\n\n[kernel]\nuses = ["new"]\n'],
  [file, '[volume]\nsize = 1\n', '[volume]\nsize = 1\n\n[volume.files]\n"bin/a" = "new"\n'],
  [file, '[volume]\nfiles.a = "b"\nsize = 1\n', '[volume]\nfiles.a = "b"\nfiles."bin/a" = "new"\nsize = 1\n'],
  [
    { table: ['runner'], key: 'disks', value: ['new'] },
    '[runner]\nmemory = 1\n[runner.qemu]\nkvm = true\n',
    '[runner]\nmemory = 1\ndisks = ["new"]\n[runner.qemu]\nkvm = true\n',
  ],
])('adds %j to %j', ([addition, before, after]) => {
  expect(addToToml(Buffer.from(before), addition, 'file').toString()).toBe(after);
});

it.for<[string, (text: string) => Buffer]>([
  ['UTF-8 with a mark and CRLF', (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`)],
  ['Windows-1252', (text) => Buffer.from(text, 'latin1')],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
  ['big-endian UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
])('keeps a file in %s', ([, saved]) => {
  expect(addToToml(saved('[kernel] # café\n'), uses, 'file')).toEqual(saved('[kernel] # café\nuses = ["new"]\n'));
});

it.for<[Addition, string]>([
  [uses, 'kernel = { flags = [] }'],
  [file, '[volume]\nfiles = {}'],
])('says what to add where a table is inline', ([addition, text]) => {
  expect(() => addToToml(Buffer.from(text), addition, 'file')).toThrow(/inline table.* = \[?"new"/);
});
