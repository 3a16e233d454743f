import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { Machine } from '../../emulator/machine/machine';
import { Scout, Seeded } from '../../emulator/seeds/seeds';
import { readElf } from '../../formats/elf';
import { machineFor, record } from '../determinism/observed-run';
import { debug } from '../support/gdb';
import { limineGuest } from '../support/guests';
import { compileKernel } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs, needsLinuxGcc } from '../support/tools';

beforeEach(needsLinuxGcc);

function runToEnd(machine: Machine, heard = record(machine)) {
  while (!machine.advance());
  return heard();
}

it('a seed runs the same on a machine that others have used, on a new one, and compiled at once', async () => {
  const kernel = compileKernel(join(__dirname, '..', 'determinism', 'chaos.c'), join(scratch(), 'chaos.elf'), [
    '-DSEED=2',
  ]);
  const options = await machineFor(kernel, 'uefi', 3);
  const plain = new Machine(options);
  const scout = new Scout(plain.pc, [readElf(readFileSync(kernel))]);
  plain.observe(scout);
  const { instructions } = runToEnd(plain);
  const survey = { ...scout.survey, writes: [] };

  const used = new Machine(options);
  used.observe({ allowance: () => survey.entry - used.instructions });
  while (used.instructions < survey.entry) used.advance();
  const snapshot = used.snapshot()!;
  const lengths = new Set([instructions]);
  for (const seed of [1, 2, 3, 4, 5]) {
    expect(used.rewind(snapshot)).toBe(true);
    let seeded: Seeded | undefined;
    used.accompany((pc) => (seeded = new Seeded(pc, { seed, survey })));
    const run = runToEnd(used);
    seeded?.leave();
    lengths.add(run.instructions);
    for (const compileAfter of seed === 1 ? [undefined, 0] : [undefined]) {
      const fresh = new Machine({ ...options, compileAfter, companions: [(pc) => new Seeded(pc, { seed, survey })] });
      const whole = runToEnd(fresh);
      expect({ ...whole, serial: whole.serial.slice(-run.serial.length) }, `seed ${seed}`).toEqual(run);
    }
  }
  expect(lengths.size).toBe(6);
});

it.for(['bios', 'uefi'])('GDB goes back through the checkpoints of a long run, under %s', async (firmware, context) => {
  needs(context, 'gdb');
  const kernel = limineGuest(`#include "probe.h"
    volatile u64 laps, rare;
    __attribute__((noinline, section(".text.far"), aligned(4096))) void done(void) { leave(0x10); }
    void kmain(void) {
      while (++laps < 40000000) if (laps % 15000000 == 0) rare = laps;
      done();
    }`);
  const back = ['reverse-continue', 'print laps'];
  const commands = ['break done', 'continue', 'reverse-stepi 70', 'print laps < 40000000 && laps > 39999900'];
  const { said, status } = await debug(
    kernel,
    [...commands, 'watch rare', ...back, ...back, 'continue', 'continue', 'print rare', 'delete', 'continue'],
    ...['--firmware', firmware],
  );
  expect(said.match(/\$\d = \d+/g)).toEqual(['$1 = 1', '$2 = 30000000', '$3 = 15000000', '$4 = 30000000']);
  expect(status).toBe(0);
});
