import { createHash } from 'node:crypto';
import { expect } from 'vitest';
import { PAGE_SIZE } from '../../emulator/core/layout';
import { Machine, type MachineOptions } from '../../emulator/machine/machine';
import type { Snapshot } from '../../emulator/machine/snapshots';
import { Random } from '../support/random';
import { record } from './observed-run';

/** Of all RAM that is not zero, the screen and the disks. */
function digestOf({ pc }: Machine): string {
  const { memory, display, disks } = pc;
  const [hash, zeros] = [createHash('sha1'), Buffer.alloc(PAGE_SIZE)];
  for (let address = 0; address < memory.ramEnd; address += address === 0x9_f000 ? 0x6_1000 : PAGE_SIZE) {
    const page = memory.read(address, PAGE_SIZE);
    if (!zeros.equals(page)) hash.update(String(address)).update(page);
  }
  hash.update(display.picture().rgba);
  for (const disk of disks) hash.update(disk.read(0, disk.size));
  return hash.digest('hex');
}

/** From here on. */
function runToEnd(machine: Machine, heard = record(machine)) {
  while (!machine.advance());
  const { findings } = machine.pc;
  return { ...heard(), findings: [...findings.values()], digest: digestOf(machine) };
}

/**
 * Takes snapshots at seeded points of a run. From each, a new machine and the same one must go on as the unbroken run does.
 * Returns that run.
 */
export function expectSameAfterSnapshots(options: MachineOptions, seed: number, count: number) {
  const whole = runToEnd(new Machine(options));
  const machine = new Machine(options);
  const heard = record(machine);
  const random = new Random(seed);
  const taken: { snapshot: Snapshot; serial: number; interrupts: number }[] = [];
  let goal = 0;
  machine.observe({ allowance: () => Math.max(0, goal - machine.instructions) });
  // Where none can be taken, as under UEFI's boot services, the rest of the run is divided anew.
  while (taken.length < count && !machine.pc.stopped && goal < whole.instructions - 1) {
    goal += 1 + random.below(Math.ceil((whole.instructions - 1 - goal) / (count - taken.length + 1)));
    while (machine.instructions < goal) machine.advance();
    const snapshot = machine.snapshot();
    const { serial, interrupts } = heard();
    if (snapshot) taken.push({ snapshot, serial: serial.length, interrupts: interrupts.length });
  }
  goal = Infinity;
  expect(taken).toHaveLength(count);
  expect(runToEnd(machine, heard), 'the run that took them').toEqual(whole);

  const restAfter = ({ serial, interrupts }: (typeof taken)[number]) => ({
    ...whole,
    serial: whole.serial.slice(serial),
    interrupts: whole.interrupts.slice(interrupts),
  });
  for (const one of taken) {
    const other = new Machine(options);
    // UEFI must have come through its boot services.
    while (!other.rewind(one.snapshot)) expect(other.advance()).toBeUndefined();
    expect(runToEnd(other), `a new machine from ${one.snapshot.instructions}`).toEqual(restAfter(one));
  }
  for (const one of taken.reverse()) {
    expect(machine.rewind(one.snapshot)).toBe(true);
    expect(runToEnd(machine), `the same machine from ${one.snapshot.instructions}`).toEqual(restAfter(one));
  }
  return whole;
}
