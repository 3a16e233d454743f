import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { crc32 } from '../../formats/crc32';
import { needsLinuxGcc } from '../support/tools';
import { packedWorkspace } from '../support/workspace';

beforeEach(needsLinuxGcc);

const plugin = { 'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }' };

const printsBlob = `asm(".section .rodata; blob: .incbin \\"../data/out/blob\\"; .byte 10, 0; .text");
extern const char blob[];
void kmain(void) {
  for (const char *s = blob; *s; s++) asm volatile("outb %0, %1" : : "a"(*s), "Nd"((short)0x3f8));
  asm volatile("outb %0, $0xf4" : : "a"((char)16));
}`;

it("runs the task that writes a file before the one that reads it, and hashes an option's file", () => {
  const make = { command: 'mkdir -p data/out && cp data/text data/out/blob', outputs: ['{projectRoot}/out'] };
  const { root, nx, edit } = packedWorkspace({
    ...plugin,
    '.gitignore': 'node_modules\n.nx\nout\n*.iso\n',
    'data/project.json': JSON.stringify({ name: 'data', targets: { make } }),
    'data/text': 'text one',
    'os/osdev.toml': 'kernel.inputs = ["../data/out/blob"]',
    'os/src/main.c': printsBlob,
  });
  const boot = (...args: string[]) => nx(['run', 'os:boot', '--output-style=static', ...args]).output;
  expect(boot()).toContain('text one');
  copyFileSync(join(root, 'os/build/os.iso'), join(root, 'given.iso'));
  edit('data/text', 'one', 'two');
  expect(boot()).toContain('text two');

  expect(boot('--image=given.iso')).toContain('text one');
  copyFileSync(join(root, 'os/build/os.iso'), join(root, 'given.iso'));
  expect(boot('--image=given.iso')).toContain('text two');
});

it('gives a command only the variables that it hashes', () => {
  const { root, nx, read } = packedWorkspace({
    ...plugin,
    'os/osdev.toml': '[kernel]\nkind = "command"\ncommand = ["sh", "run"]\nexecutable = "out"\nenv = ["LISTED"]',
    'os/run': 'env > out # $NAMED',
  });
  const variables = (value: string) => {
    const given = ['CFLAGS', 'LISTED', 'NAMED', 'UNKNOWN', 'OSDEV_UNKNOWN'].map((name) => [name, `mark-${value}`]);
    expect(nx(['run', 'os:build-kernel'], Object.fromEntries(given)).status).toBe(0);
    return read('os/build/os.elf')
      .toString()
      .match(/\w+=mark-\w+/g)
      ?.sort();
  };
  writeFileSync(join(root, 'os/.gitignore'), 'out');
  for (const value of ['a', 'b']) {
    expect(variables(value)).toEqual(['CFLAGS', 'LISTED', 'NAMED'].map((name) => `${name}=mark-${value}`));
  }
});

it('fails for a filter that matches nothing, and says which tests a shard did not run', () => {
  const { nx } = packedWorkspace({
    ...plugin,
    'data/out/blob': 'text',
    'os/osdev.toml': 'kernel.inputs = ["../data/out/blob"]\ntest.cases = [{ name = "one" }, { name = "two" }]',
    'os/src/main.c': printsBlob,
  });
  const test = (...args: string[]) => nx(['run', 'os:test', '--output-style=static', ...args]);
  expect(test('--filter=three')).toMatchObject({
    status: 1,
    output: expect.stringContaining('No test\'s name contains "three"'),
  });
  const shardOfOne = (crc32(Buffer.from('os')) % 2) + 1;
  const { status, output } = test(`--shard=${shardOfOne}/2`, '--nic=rtl8169');
  expect(status, output).toBe(0);
  expect(output).toContain(`NOT RUN two: it is not in shard ${shardOfOne}/2.`);
  expect(output).toMatch(/1 test passed[^]*Not run, in other shards: two/);
});

it('boots again after an edit in the TFTP folder, even of a file that git ignores', (context) => {
  needsLinuxGcc(context);
  const { nx, edit } = packedWorkspace({
    'nx.json': '{ "analytics": false, "plugins": ["osdev/plugin"] }',
    '.gitignore': 'node_modules\n.nx\n*.bin\n',
    'served/inner/file.bin': 'first',
    'os/src/main.c': 'void kmain(void) { for (;;) asm("hlt"); }',
    'os/osdev.toml': 'runner = { nic = "rtl8169", network.tftp = "../served" }',
  });
  expect(nx(['run', 'os:boot'])).toMatchObject({ status: 0 });
  expect(nx(['run', 'os:boot'])).toMatchObject({ status: 0, ran: [], tasks: 3 });
  edit('served/inner/file.bin', 'first', 'second');
  expect(nx(['run', 'os:boot'])).toMatchObject({ status: 0, ran: ['boot'] });
});
