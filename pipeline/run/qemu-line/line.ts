import { type BoardDescription, type BoardName, boardNamed, type CpuModel, DEBUG_EXIT } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import type { FirmwareKind } from '../../project/settings/schema';
import type { NetworkRequest } from '../runner';
import { type ConsolePlan, Consoles } from './consoles';
import { type Assembly, controllerOf, type LineCard, plugDevice, type Preload } from './devices';
import { Drives, type LineDrive } from './drives';
import { type Habits, readHabits } from './habits';
import { Networks } from './networks';
import { Options, type Refusal, withProperties } from './options';
import { names32BitProcessor, readProcessor } from './processor';
import { firmwareIn, readBoard, readCores, readDate, readMemory } from './system';
import { UsbBuses } from './usb';

/** A command line of `qemu-system-x86_64`, in the embedded emulator's terms. What it leaves open is undefined. */
export interface QemuLine extends Habits {
  readonly machine?: BoardName;
  readonly board: BoardDescription;
  readonly model?: CpuModel;
  /** `model` has long mode all the same. */
  readonly names32BitProcessor: boolean;
  readonly memoryMiB?: number;
  readonly cores?: number;
  readonly date?: number;
  readonly firmware?: FirmwareKind;
  /** `initrd` is as it was written: for a Multiboot kernel a list of modules, each with its arguments. */
  readonly kernel?: { readonly path: string; readonly cmdline?: string; readonly initrd?: string };
  /** In the order of their slots. */
  readonly cards: readonly LineCard[];
  /** In the order of booting. */
  readonly drives: readonly LineDrive[];
  readonly networks: readonly NetworkRequest[];
  readonly consoles: ConsolePlan;
  readonly preloads: readonly Preload[];
  readonly fwCfgFiles: readonly ({ readonly name: string } & ({ readonly path: string } | { readonly text: string }))[];
  /** Where the machine is not quite what the line asks for. */
  readonly remarks: readonly string[];
  readonly refusals: readonly Refusal[];
}

export interface LineContext {
  /** What its paths are relative to. */
  readonly folder: string;
  /**
   * For a line that only adds to a machine of osdev's. That has no default devices of QEMU's, but it has the exit port
   * and the debug console, and COM1 is on standard output.
   */
  readonly extended?: { readonly machine?: BoardName };
}

/** Reads what can be honoured, and lists the rest. It touches no file, but to see which firmware one holds. */
export function readQemuLine(args: readonly string[], { folder, extended }: LineContext): QemuLine {
  const options = new Options(args, folder);
  const hasDefaults = !options.accept('nodefaults') && !extended;
  const { machine = extended?.machine, hasUsb, hasPit } = readBoard(options);
  const named = boardNamed(machine);
  const board = { ...named, legacy: named.legacy.filter((name) => hasPit || name !== 'pit') };
  const [drives, networks, consoles] = [
    new Drives(options, board),
    new Networks(options, hasDefaults),
    new Consoles(options),
  ];
  const cards: LineCard[] = networks.requests.map((_, cable) => ({ cable }));
  const usb = new UsbBuses(options, drives, (card) => cards.push(card), hasUsb);
  const assembly: Assembly = { options, drives, networks, consoles, usb, cards, preloads: [] };

  options.readLists('device', 'driver', (list) => plugDevice(list, assembly));
  usb.finish();
  for (const block of drives.onVirtio) {
    drives.attach({ ...block, kind: 'disk', bus: 'virtio', index: drives.addBays('virtio', 1) });
    cards.push(controllerOf('virtio'));
  }
  if (hasDefaults) drives.addDefaults();
  readObjects(assembly);
  readGlobals(assembly);

  const firmware = [...drives.firmwares, ...options.read('bios', (value) => firmwareIn(options.pathOf(value)))].at(-1);
  const plan = consoles.finish({
    hasDefaults,
    takesStdio: Boolean(extended) || (hasDefaults && options.mentions('nographic')),
  });
  const line = {
    ...readHabits(options),
    machine,
    board: withLegacyDevices(board, plan, assembly, Boolean(extended)),
    model: readProcessor(options),
    names32BitProcessor: names32BitProcessor(options),
    memoryMiB: readMemory(options),
    cores: readCores(options),
    date: readDate(options),
    firmware,
    kernel: extended ? undefined : readKernel(options),
    cards,
    drives: drives.inBootOrder(firmware ?? 'bios'),
    networks: networks.requests,
    consoles: plan,
    preloads: assembly.preloads,
    fwCfgFiles: readFwCfgFiles(options),
  };
  return { ...line, remarks: [...options.remarks], refusals: options.refusals };
}

function withLegacyDevices(
  board: BoardDescription,
  consoles: ConsolePlan,
  assembly: Assembly,
  keepsOwn: boolean,
): BoardDescription {
  const { serial, parallel, debugConsole } = consoles;
  const { debugExit, hasTestDevice } = assembly;
  const present = {
    ...{
      com2: serial.length > 1,
      com3: serial.length > 2,
      com4: serial.length > 3,
      lpt1: parallel,
      testDevice: hasTestDevice,
    },
    ...{ debugConsole: debugConsole ?? keepsOwn, debugExit: debugExit ?? keepsOwn },
  };
  const ownExit = keepsOwn ? [{ base: DEBUG_EXIT.port, size: DEBUG_EXIT.size }] : [];
  const optional = Object.keys(present) as (keyof typeof present)[];
  return {
    ...board,
    isHeadless: assembly.options.mentions('nographic'),
    legacy: [...board.legacy.filter((name) => !(name in present)), ...optional.filter((name) => present[name])],
    moved: {
      debugExit: debugExit && [...ownExit, debugExit],
      debugConsole: debugConsole && [{ base: debugConsole.port, size: 1 }],
    },
  };
}

function readKernel(options: Options): QemuLine['kernel'] {
  const [path, cmdline, initrd] = ['kernel', 'append', 'initrd'].map((name) =>
    options
      .read(name, (value) => {
        if (!options.mentions('kernel')) throw new OsdevError('It needs -kernel.');
        return value;
      })
      .at(-1),
  );
  return path === undefined ? undefined : { path, cmdline, initrd };
}

function readObjects({ options, networks }: Assembly): void {
  options.readLists('object', 'qom-type', (list) => {
    const type = list.choice('qom-type', ['filter-dump', 'rng-random', 'rng-builtin', 'iothread']);
    if (type === 'filter-dump') networks.capture(list.required('netdev'), list.required('file'));
    list.ignoreAll();
  });
}

/** A guest sleeps only if it asks to, and secure flash is absent anyway. */
const HARMLESS_GLOBALS = /\.disable_s[34]$|^cfi\.pflash01\.secure$|^kvm-pit\.|^VGA\.|^isa-fdc\.(fdtype|fallback)/;

function readGlobals({ options, consoles }: Assembly): void {
  options.read('global', (value) => {
    const short = value.replace(/^([^,=]+)\.([^.,=]+)=/, 'driver=$1,property=$2,value=');
    withProperties(short, undefined, (list) => {
      const name = `${list.required('driver')}.${list.required('property')}`;
      if (name === 'isa-debugcon.iobase') consoles.moveDebugConsole(list.number('value') ?? 0);
      else if (HARMLESS_GLOBALS.test(name)) list.ignore('value');
      else throw new OsdevError(`The embedded emulator has nothing like ${name}.`);
    });
  });
}

const MAX_FW_CFG_NAME = 55;

function readFwCfgFiles(options: Options): QemuLine['fwCfgFiles'] {
  return options.readLists('fw_cfg', 'name', (list) => {
    const [name, text] = [list.required('name'), list.text('string')];
    if (!/^[ -~]+$/.test(name) || name.length > MAX_FW_CFG_NAME)
      throw new OsdevError(`A name has at most ${MAX_FW_CFG_NAME} ASCII characters.`);
    return text === undefined ? { name, path: options.pathOf(list.required('file')) } : { name, text };
  });
}
