// With inspect/, all that the rest of osdev sees of the emulator. Commands that boot nothing load this file too, so it
// imports only types and small tables. All else is loaded when it is first asked for.
import type { BoardDescription, Card } from './boards/description';
import type * as AfterFailure from './checkers/after-failure';
import type * as AtRest from './checkers/at-rest';
import type * as LastWords from './checkers/panics/last-words';
import type { Sanitizing } from './checkers/sanitizers/sanitizers';
import type { KernelFiles } from './firmware/direct/kernel-files';
import type { FirmwareFactory } from './firmware/firmware';
import type { Machine, MachineOptions } from './machine/machine';
import type { Forwarder } from './network/forwarder';
import type * as Recording from './recording/recording';
import type * as Seeds from './seeds/seeds';

export { baysOf, type BoardDescription, type Card, placeCards, type PlacedBay } from './boards/description';
export { DISK_CONTROLLERS, withDiskControllers } from './boards/disk-controllers';
export { type BoardName, boardNamed } from './boards/boards';
export { PC_BOARD } from './boards/pc-board';
export type { Polled, Stop } from './boards/pc';
export { USB_CONNECTORS, usbCards } from './boards/usb-controller';
export type { Diagnosis, ReportedFault } from './checkers/diagnosis/diagnosis';
export type { Inquiry } from './checkers/inquiry';
export type { ReportedFinding, ReportedPlace } from './inspect/reported-finding';
export type { FaultName } from './core/faults';
export type { Finding } from './core/finding';
export { type Rule, RULES, SANITIZER_RULES, type Severity } from './core/rules';
export { MICROSECOND, MILLISECOND, POWER_ON_DATE, SECOND } from './core/clock';
export { MAX_RAM_MIB, PAGE_SIZE } from './core/layout';
export { DEBUG_EXIT, exitStatusOf } from './devices/debug-exit';
export type { TextScreen } from './devices/display/vga-screen';
export { type Bay, type BayRequest, baysOn, type Bus, fillBays, type UsbInput } from './devices/storage/bays';
export type { DiskOptions } from './devices/storage/disk';
export { KEYS, US_LAYOUT } from './devices/ps2/keys';
export { MouseButton } from './devices/ps2/mouse';
export type { KernelFiles } from './firmware/direct/kernel-files';
export type { FirmwareFactory } from './firmware/firmware';
export type { HostInput } from './machine/host-input';
export type { Machine, MachineOptions } from './machine/machine';
export type { Snapshot } from './machine/snapshots';
export { isAtRest } from './machine/waiting/rest';
export type { Forwarder, GuestPort } from './network/forwarder';
export type { Subnet } from './network/packets';
export type { TftpFiles } from './network/tftp';
export type { Milestones } from './recording/milestones';
export type { Moment as RecordedMoment } from './recording/moment';
export type { PrintedLine } from './recording/printed-lines';
export type { Transfer } from './recording/transfers';
export type { Choice } from './seeds/choice';
export type { Seeding } from './seeds/seeded';
export type { Survey } from './seeds/survey';
export { CPU_MODELS, hasFeature, type CpuModel, withFeatures, X86_64_V1 } from './x86/cpu-model';
export type { Observer } from './x86/observer';

/** With the devices of a board. */
export async function loadMachine({ functions }: BoardDescription): Promise<typeof Machine> {
  await loadCards(functions);
  return (await import('./machine/machine')).Machine;
}

/** Before the first machine with these cards is built. */
export async function loadCards(cards: readonly Card[]): Promise<void> {
  await (await import('./boards/pci-models')).loadPciModels(cards);
}

export async function loadForwarder(): Promise<typeof Forwarder> {
  return (await import('./network/forwarder')).Forwarder;
}

/** Given a kernel, it is what starts that with no image, as QEMU's `-kernel` does. */
export async function loadFirmware(wanted: 'uefi' | 'bios' | KernelFiles): Promise<FirmwareFactory> {
  if (wanted === 'uefi') return (await import('./firmware/uefi/uefi')).uefi;
  if (wanted === 'bios') return (await import('./firmware/bios/boot')).bios;
  return (await import('./firmware/direct/direct')).directFirmware(wanted);
}

/** The options of a machine for --sanitize. */
export async function loadSanitizers(request: Sanitizing): Promise<Partial<MachineOptions>> {
  return (await import('./checkers/sanitizers/sanitizers')).sanitizers(request);
}

/** What finds a panic in a kernel's output, with no machine. */
export function loadLastWords(): Promise<typeof LastWords> {
  return import('./checkers/panics/last-words');
}

export function loadSeeds(): Promise<typeof Seeds> {
  return import('./seeds/seeds');
}

export function loadRecording(): Promise<typeof Recording> {
  return import('./recording/recording');
}

/** What looks at a machine after its run. */
export function loadCheckers(): Promise<typeof AtRest> {
  return import('./checkers/at-rest');
}

/** Why a machine has failed. */
export async function investigate(...evidence: Parameters<typeof AfterFailure.investigate>) {
  return (await import('./checkers/after-failure')).investigate(...evidence);
}
