import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { restoreState, type SavedState, saveState } from '../../emulator/core/state';
import type { FirmwareFactory } from '../../emulator/firmware/firmware';
import { uefi } from '../../emulator/firmware/uefi/uefi';
import { Machine } from '../../emulator/machine/machine';
import { sourceOf } from '../../formats/byte-source';
import { fatDisk } from '../support/boot-files';
import { compileUefiApp } from '../support/probes';
import { scratch } from '../support/scratch';
import { needs } from '../support/tools';

const MOST_CALLS = 40;

type UefiState = SavedState & { core: { gate: { atRuntime: boolean } }; runtime: { caller?: object } };

/** After ExitBootServices, each call reaches a firmware that has served none, and has only the state of the last. */
function relay(handedOn: UefiState[]): FirmwareFactory {
  return (pc) => {
    // Each lays out the same memory, so they can all start on one machine.
    const runners = Array.from({ length: MOST_CALLS }, () => uefi(pc));
    return {
      start: () => runners.forEach((runner) => runner.start()),
      callerOf: (cpu) => runners[0].callerOf(cpu),
      call(cpu, address) {
        const state = structuredClone(saveState(runners[0])) as UefiState;
        if (state.core.gate.atRuntime) {
          runners.shift();
          restoreState(runners[0], state);
          handedOn.push(state);
        }
        return runners[0].call(cpu, address);
      },
    };
  };
}

it('hands its runtime services on as a plain value, even in the middle of SetVirtualAddressMap', (context) => {
  needs(context, 'clang', 'lld-link');
  const application = readFileSync(compileUefiApp(join(__dirname, 'services.c'), join(scratch(), 'app.efi')));
  const image = sourceOf(readFileSync(fatDisk({ 'EFI/BOOT/BOOTX64.EFI': application }).path));
  const run = (firmware: FirmwareFactory) => {
    let text = '';
    const options = { memoryMiB: 128, cores: 1, idleSeconds: 10, firmware, disks: [{ kind: 'disk', image } as const] };
    const machine = new Machine(options, { serial: (byte) => (text += String.fromCharCode(byte)) });
    while (!machine.advance());
    return { text, outcome: machine.pc.stopped?.outcome };
  };
  const handedOn: UefiState[] = [];
  expect(run(relay(handedOn))).toEqual({ text: run(uefi).text, outcome: 'exit' });
  expect(handedOn.some(({ runtime }) => runtime.caller)).toBe(true);
});
