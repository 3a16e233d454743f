import { existsSync, readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { BoardName } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { explainFileError } from '../../host/file-errors';
import type { FirmwareKind } from '../../project/settings/schema';
import type { Options } from './options';

/** Of `-machine`: they are about the host, or about what the embedded emulator's firmware does not use. */
const HARMLESS_OF_MACHINE =
  'accel kernel-irqchip kernel_irqchip smm vmport dump-guest-core mem-merge pcspk-audiodev graphics sata smbus'.split(
    ' ',
  );

export function readBoard(options: Options): { machine?: BoardName; hasUsb: boolean; hasPit: boolean } {
  const read = options.readLists('machine', 'type', (list) => {
    const type = list.text('type');
    const machine = type === undefined ? undefined : boardOf(type);
    list.ignore(...HARMLESS_OF_MACHINE);
    for (const name of ['acpi', 'hpet', 'pic', 'i8042']) list.demand(name, true);
    return { machine, hasUsb: list.isOn('usb'), hasPit: list.isOn('pit') };
  });
  return {
    machine: read.findLast(({ machine }) => machine)?.machine,
    hasUsb: options.accept('usb') || read.some(({ hasUsb }) => hasUsb),
    hasPit: read.findLast(({ hasPit }) => hasPit !== undefined)?.hasPit ?? true,
  };
}

function boardOf(type: string): BoardName {
  if (/^(pc-)?q35(-[\d.]+)?$/.test(type)) return 'q35';
  if (/^pc(-i440fx-[\d.]+)?$/.test(type)) return 'pc';
  throw new OsdevError('The boards are pc and q35.');
}

export function readMemory(options: Options): number | undefined {
  return options
    .readLists('m', 'size', (list) => {
      list.ignore('slots', 'maxmem');
      return list.mebibytes('size');
    })
    .at(-1);
}

export function readCores(options: Options): number | undefined {
  return options
    .readLists('smp', 'cpus', (list) => {
      const parts = ['sockets', 'dies', 'clusters', 'cores', 'threads'].map((name) => list.number(name) ?? 1);
      const most = list.number('maxcpus');
      const cores = list.number('cpus') ?? most ?? parts.reduce((product, part) => product * part);
      if (cores === 0) throw new OsdevError('A machine has at least one processor.');
      return cores;
    })
    .at(-1);
}

/** What the calendar says at the start, if the line names a day. */
export function readDate(options: Options): number | undefined {
  return options
    .readLists('rtc', undefined, (list) => {
      list.ignore('clock', 'driftfix');
      const base = list.text('base') ?? 'utc';
      if (base === 'utc' || base === 'localtime') return undefined;
      const date = /^\d{4}-\d\d-\d\d(T\d\d:\d\d:\d\d)?$/.test(base)
        ? Date.parse(base.includes('T') ? `${base}Z` : base)
        : NaN;
      if (Number.isNaN(date))
        throw new OsdevError('base can be utc, localtime, or a date such as 2026-06-17T16:01:21.');
      return date;
    })
    .at(-1);
}

/** Which of the built-in firmwares stands in for a file. One that is called OVMF need not even be there. */
export function firmwareIn(path: string): FirmwareKind {
  const name = basename(path);
  if (/ovmf|edk2|efi/i.test(name) || (/ovmf|edk2/i.test(path) && !existsSync(path))) {
    if (/ia32|i386|(code|vars)32|ovmf32/i.test(name))
      throw new OsdevError('The embedded UEFI firmware is for 64 bits only.');
    return 'uefi';
  }
  if (/^(sea)?bios(-256k)?\.bin$/.test(name) && !existsSync(path)) return 'bios';
  const bytes = readFirmware(path);
  if (bytes.includes('_FVH')) return 'uefi';
  if (bytes.includes('SeaBIOS')) return 'bios';
  throw new OsdevError('It is neither OVMF nor SeaBIOS, and the embedded emulator runs only its own firmware.');
}

function readFirmware(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (error) {
    throw explainFileError(error, 'read', path);
  }
}
