// With inspect/, all that the rest of osdev sees of the emulator. Commands that boot nothing load this file too, so it
// imports only types and small tables. All else is loaded when it is first asked for.
import type * as Diagnose from './checkers/diagnosis/diagnose';
import type { KernelFiles } from './firmware/direct/kernel-files';
import type { FirmwareFactory } from './firmware/firmware';
import type { Scene } from './inspect/scene';
import type { Machine } from './machine/machine';

export type { Polled, Stop } from './boards/pc';
export type { Diagnosis, ReportedFault } from './checkers/diagnosis/diagnosis';
export { MICROSECOND, MILLISECOND, POWER_ON_DATE, SECOND } from './core/clock';
export { MAX_RAM_MIB, PAGE_SIZE } from './core/layout';
export { DEBUG_EXIT, exitStatusOf } from './devices/debug-exit';
export type { TextScreen } from './devices/display/vga-screen';
export type { DiskOptions } from './devices/storage/disk';
export { IDE_POSITIONS, idePositions } from './devices/storage/bays';
export { KEYS, US_LAYOUT } from './devices/ps2/keys';
export { MouseButton } from './devices/ps2/mouse';
export type { FirmwareFactory } from './firmware/firmware';
export type { HostInput } from './machine/host-input';
export type { Machine, MachineOptions } from './machine/machine';
export { isAtRest } from './machine/waiting/rest';
export type { TftpFiles } from './network/tftp';
export type { Observer } from './x86/observer';

export async function loadMachine(): Promise<typeof Machine> {
  return (await import('./machine/machine')).Machine;
}

/** Given a kernel, it is what starts that with no image, as QEMU's `-kernel` does. */
export async function loadFirmware(wanted: 'uefi' | 'bios' | KernelFiles): Promise<FirmwareFactory> {
  if (wanted === 'uefi') return (await import('./firmware/uefi/uefi')).uefi;
  if (wanted === 'bios') return (await import('./firmware/bios/boot')).bios;
  return (await import('./firmware/direct/direct')).directFirmware(wanted);
}

/** Where a machine rests that has passed, and what it has left undone. */
export async function describeRest(scene: Scene): Promise<string> {
  return (await import('./checkers/diagnosis/rest')).describeRest(scene);
}

/** Why a machine has failed. */
export async function diagnose(...evidence: Parameters<typeof Diagnose.diagnose>) {
  return (await import('./checkers/diagnosis/diagnose')).diagnose(...evidence);
}
