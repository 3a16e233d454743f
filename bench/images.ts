import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { appendFileSync, cpSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { mebibyte } from '../formats/layout';
import { builder } from '../library';
import { buildProbe } from '../test/support/probes';
import { OSDEV } from './machines';
import { type Race, secondsSince, time, tool } from './race';

/** osdev in this process, through its library. The peers pack the same files, which osdev has laid out in a folder. */
export function imageRace(format: 'iso' | 'fat', mebibytes: number, folder: string): Race {
  const kernel = buildProbe('hello', folder);
  const [payload, tree, image, copy] = ['payload', 'tree', 'image', 'copy'].map((name) => join(folder, name));
  const block = randomBytes(mebibyte);
  for (let done = 0; done < mebibytes; done++) appendFileSync(payload, block);
  time(tool([...OSDEV, 'build', kernel, '--format', 'directory', '--output', tree], folder));
  cpSync(payload, join(tree, 'payload'));

  const checked = (make: () => Promise<unknown> | unknown) => async () => {
    const start = performance.now();
    await make();
    const elapsed = secondsSince(start);
    time(tool(extraction(format, image, copy)));
    time(tool(['cmp', payload, copy]));
    for (const file of [image, copy]) rmSync(file);
    return elapsed;
  };
  const ours = () => builder(kernel).set({ image: { format }, extraFiles: { payload } }).build(image);
  const peer =
    format === 'iso'
      ? {
          name: 'xorriso',
          time: checked(() => time(tool(['xorriso', '-as', 'mkisofs', '-R', '-J', '-o', image, tree]))),
        }
      : { name: 'sgdisk with mtools', time: checked(() => diskByTools(image, tree, mebibytes)) };
  return {
    work: `${format === 'iso' ? 'An ISO' : 'A GPT disk'} of ${mebibytes < 1024 ? `${mebibytes} MiB` : `${mebibytes / 1024} GiB`}`,
    ours: { name: 'osdev', time: checked(ours) },
    peers: [peer],
  };
}

function diskByTools(image: string, tree: string, mebibytes: number): void {
  writeFileSync(image, '');
  truncateSync(image, Math.ceil(1.02 * mebibytes + 4) * mebibyte);
  time(tool(['sgdisk', image, '-n', '1:2048', '-t', '1:ef00']));
  time(tool(['mformat', '-i', `${image}@@1M`]));
  time(
    tool(['mcopy', '-s', '-i', `${image}@@1M`, ...['EFI', 'boot', 'payload'].map((name) => join(tree, name)), '::/']),
  );
}

function extraction(format: 'iso' | 'fat', image: string, copy: string): string[] {
  if (format === 'iso') return ['xorriso', '-osirrox', 'on', '-indev', image, '-extract', '/payload', copy];
  const table = spawnSync('sgdisk', ['-p', image], { encoding: 'utf8' }).stdout;
  const firstSector = Number(/^ +\d+ +(\d+) .* EF00/m.exec(table)?.[1]);
  return ['mcopy', '-i', `${image}@@${512 * firstSector}`, '::/payload', copy];
}
