import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { sha256 } from '../pipeline/host/sha256';
import { scratch } from '../test/support/scratch';
import { needs, needsLinuxGcc } from '../test/support/tools';
import { loadedSegments, readElf, readSymbols, segmentBytes } from './elf';
import { stripDebug } from './elf-strip';

const source = 'static volatile int counter = 7;\nvoid _start(void) { for (;;) counter++; }\n';
const builds = [
  'gcc -m64',
  'gcc -m32',
  'gcc -Wl,--build-id,--emit-relocs',
  'gcc -gz',
  'clang -fuse-ld=lld -Wl,--build-id',
];

function build(command: string, text: string): Buffer {
  const cwd = scratch({ 'main.c': text });
  const [compiler, ...flags] = command.split(' ');
  execFileSync(compiler, [...flags, '-g', '-O1', '-nostdlib', '-static', 'main.c', '-o', 'kernel'], { cwd });
  return readFileSync(join(cwd, 'kernel'));
}

function inspect(tool: string[], bytes: Uint8Array): string {
  const { stdout, stderr } = spawnSync(tool[0], [...tool.slice(1), 'kernel'], {
    cwd: scratch({ kernel: bytes }),
    encoding: 'utf8',
  });
  expect(stderr).toBe('');
  return stdout;
}

it.for(['gcc -m64', 'gcc -m32'])('reads the symbols that nm reads (%s)', (command, context) => {
  needsLinuxGcc(context);
  const bytes = build(command, source);
  const elf = readElf(bytes);
  const symbols = new Map(readSymbols(elf).map(({ name, address }) => [name, address]));
  for (const line of inspect(['nm'], bytes).trim().split('\n')) {
    const [address, , name] = line.split(' ');
    expect(symbols.get(name)).toBe(BigInt(`0x${address}`));
  }
  expect(elf).toMatchObject({ bits: Number(command.slice(-2)), entry: symbols.get('_start') });
});

it.for(builds)(
  'strips two builds that differ in a comment and their folder to the same bytes (%s)',
  (command, context) => {
    needsLinuxGcc(context);
    if (command.startsWith('clang')) needs(context, 'clang', 'ld.lld');
    const [first, second] = [build(command, source), build(command, `${'// A comment.\n'.repeat(300)}${source}`)];
    const stripped = Buffer.from(stripDebug(readElf(first), sha256));
    expect(first.equals(second)).toBe(false);
    expect(stripped.equals(stripDebug(readElf(second), sha256))).toBe(true);

    expect(inspect(['readelf', '--all'], stripped)).not.toContain('.debug');
    expect(inspect(['nm'], stripped)).toBe(inspect(['nm'], first));
    expect(inspect(['objdump', '-dr'], stripped)).toBe(inspect(['objdump', '-dr'], first));
    const data = (bytes: Buffer) => segmentBytes(readElf(bytes), loadedSegments(readElf(bytes)).at(-1)!);
    expect(data(stripped)).toEqual(data(first));
    expect(stripDebug(readElf(stripped), sha256)).toBe(stripped);
  },
);
