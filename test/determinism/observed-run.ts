import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { loadFirmware } from '../../emulator';
import { sanitizers } from '../../emulator/checkers/sanitizers/sanitizers';
import { Machine, type MachineOptions } from '../../emulator/machine/machine';
import { sourceOf } from '../../formats/byte-source';
import { prebuiltRuntime } from '../../pipeline/run/embedded/prebuilt';
import { imageOf } from '../support/images';
import { scratchProject } from '../support/projects';
import { Random } from '../support/random';
import { type Way, WAYS } from './ways';

export async function machineFor(kernel: string, firmware: 'bios' | 'uefi', cores: number): Promise<MachineOptions> {
  const { path } = await imageOf(scratchProject({ 'kernel.elf': readFileSync(kernel) }), { format: 'iso' });
  const disks = [{ kind: 'cdrom', image: sourceOf(readFileSync(path)) }] as const;
  return {
    prebuilt: prebuiltRuntime(),
    memoryMiB: 128,
    cores,
    idleSeconds: 10,
    disks,
    firmware: await loadFirmware(firmware),
  };
}

/** Listens to a machine. The function that it returns gives all that the guest has done, and when. */
export function record(machine: Machine) {
  const { pc } = machine;
  const interrupts: string[] = [];
  let serial = '';
  machine.observe({ serial: (byte) => (serial += String.fromCharCode(byte)) });
  // An observer of interrupts would keep INT and IRET from their fast paths.
  for (const { apic, state } of pc.processors) {
    const acknowledge = apic.acknowledge.bind(apic);
    apic.acknowledge = () => {
      const vector = acknowledge();
      interrupts.push(`${vector} on ${apic.id} at ${state.rip.toString(16)}, ${pc.clock.now}, ${machine.instructions}`);
      return vector;
    };
  }
  return () => ({ interrupts, serial, instructions: machine.instructions, time: pc.clock.now, stop: pc.stopped });
}

export function runIn(way: Way, options: MachineOptions, seed: number) {
  const checks = way.sanitizes ? sanitizers({ cores: options.cores, kernels: [], allocators: [] }) : {};
  const machine = new Machine({ ...options, ...way.options, ...checks });
  const result = record(machine);
  const interfere = way.attach?.(machine, new Random(seed));
  do interfere?.();
  while (!machine.advance());
  if (interfere) expect(interfere()).toBeGreaterThan(0);
  return result();
}

/** Returns the run that they all agree on. */
export function expectSameInAllWays(options: MachineOptions, seed: number) {
  const plain = runIn({}, options, seed);
  for (const [name, way] of Object.entries(WAYS)) expect.soft(runIn(way, options, seed), name).toEqual(plain);
  return plain;
}
