import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { osdev, runWithReport } from '../support/command';
import { debug } from '../support/gdb';
import { compileKernel } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

// test/findings/seeds/ has the kernels whose mistakes seeds must find.

beforeEach(needsLinuxGcc);

const built = (name: string, ...flags: string[]) =>
  compileKernel(join(__dirname, '..', 'findings', 'seeds', `${name}.c`), join(scratch(), 'kernel.elf'), flags);

it.for([
  ['counter-in-a-handler', 'uefi'],
  ['ticket-without-a-lock', 'bios'],
  ['flags-without-a-fence', 'uefi'],
])(
  'the seed that fails %s is the lowest, and repeats by its number and under GDB',
  async ([name, firmware], context) => {
    needs(context, 'gdb');
    const [kernel, flags] = [built(name), ['--cores', '2', '--firmware', firmware]];
    const { report, stdout, stderr } = runWithReport(kernel, [...flags, '--seeds', '100']);
    const { seed = 0 } = report;
    expect([report.passed, stderr]).toEqual([
      false,
      expect.stringContaining(`To repeat this run, use --seed ${seed}.`),
    ]);
    expect(runWithReport(kernel, [...flags, '--seed', `${seed}`])).toMatchObject({ report, stdout, status: 1 });
    expect(runWithReport(kernel, [...flags, '--seeds', `${seed - 1}`]).status).toBe(0);
    expect(runWithReport(kernel, [...flags, '--seeds', '100', '--seed', '0']).status).toBe(0);

    const commands = ['break kmain', 'continue', 'next', 'reverse-stepi', 'delete', 'continue', 'continue'];
    const debugged = await debug(kernel, commands, ...flags, '--seed', `${seed}`);
    expect(debugged).toMatchObject({ status: 1, serial: stdout });
  },
);

it('gives a report of a plain run with the count, if all pass', () => {
  const kernel = built('ticket-without-a-lock', '-DFIXED');
  const [plain, seeded] = [[], ['--seeds', '20']].map((flags) => runWithReport(kernel, ['--cores', '2', ...flags]));
  expect(seeded.report).toEqual({ ...plain.report, seeds: 20 });
  expect([seeded.stdout, seeded.stderr]).toEqual([plain.stdout, expect.stringContaining('Seeds 1 to 20 pass too.')]);
});

it.for([
  [['--seeds', '5', '--emulator', 'qemu'], 'Only the embedded emulator has seeds'],
  [['--faults', 'power-cut'], 'Faults are injected only in a run with a seed'],
  [['--seeds', '5', '--faults', 'flood'], 'power-cut'],
])('refuses %j', ([flags, reason]) => {
  const { status, stderr } = osdev(['run', built('stores-in-order'), ...flags], { cwd: scratch() });
  expect([status, stderr]).toEqual([2, expect.stringContaining(reason)]);
});

/** A kernel that does a transfer for each `t` that it is sent. */
function bank(cases: string, ...flags: string[]): string {
  const source = `#include "${join(__dirname, '..', 'findings', 'seeds', 'journal.h')}"
    void kmain(void) {
      recover();
      print(is_balanced() ? "balanced\\n" : "UNBALANCED\\n");
      show("moved", load(HOME + 1));
      for (;;) {
        while (!(inb(0x3fd) & 1)) {}
        if (inb(0x3f8) == 't') transfer(7); else store(HOME + 1, 9);
        print("done\\n");
      }
    }`;
  const settings = `[kernel]\nkind = "prebuilt"\nexecutable = "kernel.elf"
    [runner]\nfirmware = "bios"\ndisks = [{ file = "blank.img", bus = "ide", index = 0 }]\n${cases}`;
  const cwd = scratch({ 'osdev.toml': settings, 'main.c': source, 'blank.img': new Uint8Array(1 << 20) });
  compileKernel(join(cwd, 'main.c'), join(cwd, 'kernel.elf'), flags);
  return cwd;
}

const cutTransfer = `[[test.cases]]\nname = "cut"\nseeds = 40
  steps = [{ wait = "moved" }, { send = "t" }, { fault = "power-cut" }, { wait = "balanced" }]`;

it("cuts the power in a script's step, under each seed at another write", () => {
  expect(osdev(['test'], { cwd: bank(cutTransfer, '-DFIXED') }).status).toBe(0);
  const { status, stdout } = osdev(['test'], { cwd: bank(cutTransfer) });
  expect([status, stdout]).toEqual([
    1,
    expect.stringMatching(/--seed \d+[^]*error\[does-not-recover\].*no flush had followed/),
  ]);
});

it('keeps what was flushed and loses all else, in the plain run', () => {
  const steps = ['t', 'x'].map((key) => `{ send = "${key}" }, { wait = "done" }`).join();
  const cwd = bank(
    `[[test.cases]]\nname = "cut"\nsteps = [${steps}, { fault = "power-cut" }, { wait = "moved = 0x7" }]`,
  );
  const { status, stdout } = osdev(['test'], { cwd });
  expect(status, stdout).toBe(0);
  expect(osdev(['test', '--emulator', 'qemu'], { cwd }).stdout).toContain('Only the embedded emulator can make faults');
});

it('gives each shard its part of the seeds', () => {
  const cwd = bank(cutTransfer.replace('40', '10'), '-DFIXED');
  const summaries = ['1/3', '2/3', '3/3'].map((shard) => {
    expect(osdev(['test', '--shard', shard], { cwd }).status).toBe(0);
    return /Seeds \d+ to \d+/.exec(readFileSync(join(cwd, 'build', 'test', 'cut', 'result.json'), 'utf8'))?.[0];
  });
  expect(summaries).toEqual(['Seeds 1 to 3', 'Seeds 4 to 6', 'Seeds 7 to 10']);
});
