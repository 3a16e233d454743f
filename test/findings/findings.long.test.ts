import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, type TestContext } from 'vitest';
import { checkout, runWithReport } from '../support/command';
import { compileKernel, compileMultiboot, compileUefiApp, probesFolder } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

// Each file in the folders here is a kernel with one mistake, which -DFIXED mends. Its comments say what osdev must find:
//   rule: NAME [warning]   the first finding of that severity. A file without it is healthy, and has no twin
//   says: TEXT             a part of the message
//   flags: …, cflags: …    for `osdev run`, and for the compiler
//   disk: BUS              it gets a blank one there
//   AT, CAUSE              on the lines that the finding may cite as those

const BOOT_ADDRESS = 0x7c00;

const files = readdirSync(__dirname, { recursive: true, encoding: 'utf8' }).filter((name) =>
  /\.(c|asm|rs)$/.test(name),
);

const blankDisk = () => join(scratch({ 'blank.img': new Uint8Array(1 << 20) }), 'blank.img');

function build(context: TestContext, source: string, flags: string[]) {
  const output = (name: string) => join(scratch(), name);
  const common = ['-I', join(probesFolder, 'common'), '-I', join(checkout, 'include'), ...flags];
  if (source.endsWith('.asm')) {
    needs(context, 'nasm');
    const [image, listing] = [output('boot.img'), output('boot.lst')];
    execFileSync('nasm', ['-f', 'bin', ...flags, '-l', listing, source, '-o', image]);
    return { file: image, listing: readFileSync(listing, 'utf8') };
  }
  if (source.endsWith('.efi.c')) {
    needs(context, 'clang', 'lld-link');
    return { file: compileUefiApp(source, output('app.efi'), [...common, '-gdwarf', '-Wl,-debug:dwarf']) };
  }
  needsLinuxGcc(context);
  if (source.endsWith('.rs')) {
    needs(context, 'rustc');
    const options = ['panic=abort', 'no-redzone', 'code-model=kernel', 'relocation-model=static', 'opt-level=1'];
    const link = ['-nostdlib', '-static', `-T${join(probesFolder, 'common', 'linker.ld')}`].map(
      (one) => `link-arg=${one}`,
    );
    const args = [
      ...[...options, ...link].map((one) => `-C${one}`),
      ...flags.map((one) => one.replace('-D', '--cfg=')),
    ];
    const file = output('kernel.elf');
    execFileSync('rustc', ['--edition=2021', '-g', ...args, source, '-o', file], { stdio: 'pipe' });
    return { file };
  }
  return { file: (source.endsWith('.32.c') ? compileMultiboot : compileKernel)(source, output('kernel.elf'), common) };
}

describe.for(files.sort())('%s', (name) => {
  const source = join(__dirname, name);
  const lines = readFileSync(source, 'utf8').split('\n');
  const stated = (key: string) => lines.flatMap((line) => new RegExp(`^(?://|;) ${key}: (.*)`).exec(line)?.[1] ?? []);
  const [rule, severity = 'error'] = stated('rule').at(0)?.split(' ') ?? [];
  const words = (key: string) => stated(key).flatMap((text) => text.split(' '));
  const run = (context: TestContext, ...defines: string[]) => {
    const { file, listing } = build(context, source, [...words('cflags'), ...defines]);
    const disks = words('disk').map((bus) => `--disk=${blankDisk()},bus=${bus},index=0`);
    return { listing, ...runWithReport(file, [...words('flags'), ...disks]) };
  };

  it(rule ? 'has no finding once it is mended' : 'has no finding', (context) => {
    const { status, report } = run(context, '-DFIXED');
    expect([status, report.findings]).toEqual([0, []]);
  });

  if (!rule) return;
  it(`breaks the rule ${rule}`, (context) => {
    const { status, report, listing, stderr } = run(context);
    const finding = report.findings.find((one) => one.severity === severity);
    expect(finding, stderr).toMatchObject({ rule, message: expect.stringContaining(stated('says').at(0) ?? '') });
    if (severity === 'error') expect([status, stderr]).toEqual([1, expect.stringContaining(`error[${rule}]`)]);
    for (const key of ['at', 'cause'] as const) {
      const marker = new RegExp(`(//|;).* ${key.toUpperCase()}\\b`);
      const marked = lines.flatMap((line, index) => (marker.test(line) ? index + 1 : []));
      const place = finding?.[key];
      const offset = (Number(place?.address) - BOOT_ADDRESS).toString(16).toUpperCase().padStart(8, '0');
      const line = listing ? Number(new RegExp(`(\\d+) ${offset} `).exec(listing)?.[1]) : place?.line;
      if (marked.length > 0) expect(marked, `${key} in ${stderr}`).toContain(line);
    }
  });
});
