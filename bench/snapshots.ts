import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { packageFile } from '../pipeline/host/package-files';
import { freePort } from '../test/support/ports';
import { compileKernel } from '../test/support/probes';
import { OSDEV } from './machines';
import { best, type Race, time, tool } from './race';

const SEEDS = 2000;
const WHOLE_RUN = 'a whole `osdev run`';

/** A seed's time is its part of a whole search, as if one processor had done it all. */
export function seedRace(folder: string): Race {
  const source = packageFile('test', 'findings', 'seeds', 'ticket-without-a-lock.c');
  const run = [...OSDEV, 'run', compileKernel(source, join(folder, 'ticket.elf'), ['-DFIXED']), '--cores', '2'];
  const report = join(folder, 'report.json');
  const search = {
    ...tool([...run, '--seeds', String(SEEDS), '--report', report]),
    printsRight: () => readFileSync(report, 'utf8').includes(`"seeds": ${SEEDS}`),
  };
  return {
    work: 'One seed of a small kernel',
    ours: { name: 'osdev', time: () => (time(search) * availableParallelism()) / SEEDS },
    peers: [{ name: WHOLE_RUN, ...tool(run) }],
    counts: best,
  };
}

/** The first step back, which must also build the second machine. */
export function stepBackRace(folder: string): Race {
  const kernel = compileKernel(packageFile('bench', 'billion.c'), join(folder, 'billion.elf'));
  const report = join(folder, 'report.json');
  const isLongEnough = () => (JSON.parse(readFileSync(report, 'utf8')) as { instructions: number }).instructions > 1e9;
  return {
    work: 'A step back in GDB after a billion instructions',
    ours: { name: 'osdev', time: () => stepBack(kernel) },
    peers: [{ name: WHOLE_RUN, ...tool([...OSDEV, 'run', kernel, '--report', report]), printsRight: isLongEnough }],
  };
}

async function stepBack(kernel: string): Promise<number> {
  const port = await freePort();
  const [program, ...args] = [...OSDEV, 'run', kernel, '--gdb', String(port)];
  const server = spawn(program, args, { stdio: 'ignore' });
  const ended = once(server, 'exit');
  const commands = [
    ...[
      `target remote 127.0.0.1:${port}`,
      'break *done',
      'continue',
      'delete',
      'python import time; start = time.time()',
    ],
    ...['reverse-stepi', 'python print("took", time.time() - start)', 'info symbol $pc', 'continue'],
  ];
  try {
    const { stdout } = await promisify(execFile)('gdb', [
      '-nx',
      '-batch',
      kernel,
      ...commands.flatMap((one) => ['-ex', one]),
    ]);
    const took = /took (\S+)\nkmain \+ /.exec(stdout);
    if (!took) throw new Error(`GDB did not step back into kmain:\n${stdout}`);
    return Number(took[1]);
  } finally {
    server.kill();
    await ended;
  }
}
