import { mkdtempSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageFile } from '../pipeline/host/package-files';
import type { FirmwareKind } from '../pipeline/project/settings/schema';
import { compileKernel } from '../test/support/probes';
import { isoOf, onOsdev, onQemu } from './machines';
import { best, type Command, type Race, time } from './race';
import { memoryRow } from './table';

/** The kernels in chores/, in the groups that have a mean. */
export const CHORES = {
  chores: ['page-faults', 'ports', 'processors', 'scroll', 'unoptimised'],
  'other-chores': ['self-interrupts', 'context-switches', 'tlb-misses', 'cold-code', 'x87', 'logging'],
};

const NEEDS: Partial<Record<string, { cores?: number; flags?: string[] }>> = {
  processors: { cores: 4 },
  unoptimised: { flags: ['-O0'] },
  x87: { flags: ['-m80387', '-mfpmath=387'] },
};

export function choreRace(name: string, folder: string): Race {
  const { ours, theirs } = bootsOf(name, 'bios', folder);
  return { work: `\`${name}\``, ours: { name: 'osdev', ...ours }, peers: [{ name: 'QEMU', ...theirs }], counts: best };
}

export function sanitizedRace(name: string, folder: string): Race {
  const { ours } = bootsOf(name, 'bios', folder);
  return {
    work: `\`${name}\` with \`--sanitize\``,
    ours: { name: 'osdev', ...ours, command: [...ours.command, '--sanitize'] },
    peers: [{ name: 'osdev without it', ...ours }],
    counts: best,
  };
}

export function shortestRace(firmware: FirmwareKind, caches: 'warm' | 'cold', folder: string): Race {
  const { ours, theirs } = bootsOf('nothing', firmware, folder);
  const boot = withCaches(ours, caches, folder);
  return {
    work: `The shortest kernel, ${firmware.toUpperCase()}, ${caches}`,
    ours: { name: 'osdev', time: () => time(boot()) },
    peers: [{ name: `QEMU with ${firmware === 'uefi' ? 'OVMF' : 'SeaBIOS'}`, ...theirs }],
    counts: best,
  };
}

/** The largest resident size that GNU time reports for any boot of the shortest kernel: either firmware, warm or cold. */
export function memoryRows(folder: string): string[] {
  const report = join(folder, 'peak');
  const boots = (['bios', 'uefi'] as const).flatMap((firmware) => {
    const { ours } = bootsOf('nothing', firmware, folder);
    const printsRight = (output: string) => sumIn(output) === '0x0';
    return (['warm', 'cold'] as const).map((caches) => withCaches({ ...ours, printsRight }, caches, folder));
  });
  const peak = (boot: Command, memory: number) => {
    time({ ...boot, command: ['time', '-f', '%M', '-o', report, ...boot.command, '--memory', String(memory)] });
    return parseInt(readFileSync(report, 'utf8')) / 1024;
  };
  return [256, 2048].map((memory) =>
    memoryRow(
      `Peak memory of the shortest kernel, ${memory} MiB of RAM`,
      Math.max(...boots.map((boot) => peak(boot(), memory))),
    ),
  );
}

/** The same ISO on both emulators. Every run on either must print the same sum. */
function bootsOf(name: string, firmware: FirmwareKind, folder: string): { ours: Command; theirs: Command } {
  const { cores = 1, flags = [] } = NEEDS[name] ?? {};
  const source = packageFile('bench', 'chores', `${name}.c`);
  // The frame pointer is left to the level of optimisation.
  const frames = flags.includes('-O0') ? [] : ['-fomit-frame-pointer'];
  const iso = isoOf(compileKernel(source, join(folder, `${name}.elf`), ['-w', ...frames, ...flags]));
  let agreed: string | undefined;
  const printsRight = (output: string) => {
    const sum = sumIn(output);
    if (sum && sum !== (agreed ??= sum)) throw new Error(`The sums of ${name} differ: ${agreed} and ${sum}.`);
    return sum !== undefined;
  };
  const extended = (boot: Command, ...more: string[]): Command => ({
    ...boot,
    command: [...boot.command, ...more],
    outputFile: join(folder, 'output'),
  });
  return {
    ours: extended(onOsdev(iso, firmware, printsRight), '--cores', String(cores), '--timeout', '200'),
    theirs: extended(onQemu(iso, firmware, printsRight, []), '-smp', String(cores)),
  };
}

function sumIn(output: string): string | undefined {
  return /# sum = (\w+)/.exec(output)?.[1];
}

/** Gives the command for each run. A cold run has an empty cache folder; a warm one's has served the same run before. */
function withCaches(boot: Command, caches: 'warm' | 'cold', folder: string): () => Command {
  const cold = () => ({ ...boot, env: { ...process.env, OSDEV_CACHE_DIR: mkdtempSync(join(folder, 'cache-')) } });
  if (caches === 'cold') return cold;
  const warm = cold();
  time(warm);
  return () => warm;
}
