import { type Bus, type Card, DISK_CONTROLLERS } from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { misspelt } from '../../project/settings/spelling';
import type { Consoles } from './consoles';
import type { Drives } from './drives';
import { CARDS, type Networks } from './networks';
import type { Options } from './options';
import type { Properties } from './properties';
import type { UsbBuses } from './usb';

/** A card, or the network card on a cable of that number. */
export type LineCard = Card | { readonly cable: number; readonly at?: Card['at'] };

/** A file or a number that is put in memory before the guest starts. */
export type Preload = { readonly address: number } & ({ readonly path: string } | { readonly bytes: Uint8Array });

/** What `-device` adds to. */
export interface Assembly {
  readonly options: Options;
  readonly drives: Drives;
  readonly networks: Networks;
  readonly consoles: Consoles;
  readonly usb: UsbBuses;
  readonly cards: LineCard[];
  readonly preloads: Preload[];
  debugExit?: { base: number; size: number };
  hasTestDevice?: boolean;
}

type Plug = (list: Properties, assembly: Assembly) => void;

export const NO_SOUND = 'The embedded emulator has no sound, so the sound card is left out.';

/** What the embedded emulator's one graphics card stands in for. All have its VGA and VBE modes. */
export const onlyStandardVga = (name: string) => `The graphics card is the standard VGA, instead of ${name}.`;

function named(names: string, plug: Plug): [string, Plug][] {
  return names.split(' ').map((name) => [name, plug]);
}

function addCard(list: Properties, { cards }: Assembly, card: LineCard): void {
  list.ignore('multifunction');
  list.choice('bus', ['pci.0', 'pcie.0']);
  const address = list.text('addr');
  const [, device, number = '0'] = /^(?:0x)?([01]?[\da-f])(?:\.(?:0x)?([0-7]))?$/i.exec(address ?? '') ?? [];
  if (address !== undefined && (!device || number !== '0'))
    throw new OsdevError('addr takes a slot from 0 to 0x1f, and only its function 0.');
  cards.push(device ? { ...card, at: { device: parseInt(device, 16), function: 0 } } : card);
}

export function controllerOf(bus: Bus): Card {
  const card = DISK_CONTROLLERS[bus]?.card;
  if (!card) throw new Error(`No controller serves the ${bus} bus.`);
  return card;
}

function virtioInterfaces(list: Properties): { only?: 'modern' | 'legacy' } {
  list.ignore('vectors', 'ioeventfd', 'iothread', 'event_idx', 'indirect_desc');
  list.demand('packed', false);
  const [noLegacy, noModern] = [list.isOn('disable-legacy'), list.isOn('disable-modern')];
  if (noLegacy && noModern) throw new OsdevError('It would have no interface left.');
  const isModern = noLegacy || list.text('driver')?.endsWith('non-transitional');
  return { only: isModern ? 'modern' : noModern ? 'legacy' : undefined };
}

const MAX_BLOCK_QUEUES = 64;

function virtioBlock(list: Properties): object {
  const queueCount = list.number('num-queues');
  if (queueCount === 0 || (queueCount ?? 0) > MAX_BLOCK_QUEUES)
    throw new OsdevError(`num-queues can be 1 to ${MAX_BLOCK_QUEUES}.`);
  return { ...virtioInterfaces(list), queueCount };
}

const withCables =
  (bus: Bus): Plug =>
  (list, assembly) => {
    const card = controllerOf(bus);
    addCard(list, assembly, card);
    assembly.drives.addCables(card.bays ?? [], list.text('id'));
  };

const withOneDisk =
  (bus: Bus, settings: (list: Properties) => object): Plug =>
  (list, assembly) => {
    const { drives } = assembly;
    drives.plug(list, { kind: 'disk', bus, index: drives.addBays(bus, 1) });
    addCard(list, assembly, { ...controllerOf(bus), ...settings(list) });
  };

const leftOut =
  (remark: (driver: string) => string | undefined): Plug =>
  (list, { options }) => {
    const said = remark(list.required('driver'));
    if (said) options.remarks.add(said);
    list.ignoreAll();
  };

const virtio = (name: string) =>
  ['', '-pci', '-pci-transitional', '-pci-non-transitional'].map((end) => name + end).join(' ');

const OLDER_USB_CONTROLLERS =
  'usb-ehci ich9-usb-ehci1 ich9-usb-ehci2 pci-ohci piix3-usb-uhci piix4-usb-uhci ' +
  'ich9-usb-uhci1 ich9-usb-uhci2 ich9-usb-uhci3 ich9-usb-uhci4 ich9-usb-uhci5 ich9-usb-uhci6';

/** By QEMU's names. */
export const DEVICES: ReadonlyMap<string, Plug> = new Map([
  ...named('ahci ich9-ahci', withCables('ahci')),
  ...named('piix3-ide piix4-ide', withCables('ide')),
  ['ide-hd', (list, { drives }) => drives.plugIntoCable('disk', list)],
  ['ide-cd', (list, { drives }) => drives.plugIntoCable('cdrom', list)],
  ['nvme', withOneDisk('nvme', () => ({}))],
  ...named(virtio('virtio-blk'), withOneDisk('virtio', virtioBlock)),
  // A machine with a floppy drive has the controller.
  ['isa-fdc', () => {}],
  [
    'floppy',
    (list, { drives }) =>
      drives.plug(list, { kind: 'floppy', bus: 'floppy', index: list.number('unit') ?? drives.firstFree('floppy') }),
  ],
  ...[...CARDS].map(([name, kind]): [string, Plug] => [
    name,
    (list, assembly) =>
      addCard(list, assembly, {
        cable: assembly.networks.plug({ ...kind, ...(kind.card === 'virtio' && virtioInterfaces(list)) }, list),
      }),
  ]),
  ...named(virtio('virtio-rng'), (list, assembly) => {
    list.ignore('rng', 'max-bytes', 'period');
    addCard(list, assembly, { model: 'virtioRng', ...virtioInterfaces(list) });
  }),
  ['qemu-xhci', (list, assembly) => addCard(list, assembly, assembly.usb.addXhci(list, false))],
  ['nec-usb-xhci', (list, assembly) => addCard(list, assembly, assembly.usb.addXhci(list, true))],
  ...named(OLDER_USB_CONTROLLERS, (list, { usb }) => {
    // A companion serves the ports of another controller.
    if (!list.text('masterbus')) usb.addOlderController(list.text('id'));
    list.ignoreAll();
  }),
  ['usb-kbd', (list, { usb }) => usb.plug('keyboard', list)],
  ['usb-mouse', (list, { usb }) => usb.plug('mouse', list)],
  ['usb-tablet', (list, { usb }) => usb.plug('tablet', list)],
  ['usb-hub', (list, { usb }) => usb.plug('hub', list)],
  ['usb-storage', (list, { usb }) => usb.plugStorage(list)],
  ['isa-serial', (list, { consoles }) => consoles.plugSerial(list)],
  ['isa-parallel', (list, { consoles }) => consoles.plugParallel(list)],
  ['isa-debugcon', (list, { consoles }) => consoles.plugDebugConsole(list)],
  [
    'isa-debug-exit',
    (list, assembly) =>
      (assembly.debugExit = { base: list.number('iobase') ?? 0x501, size: list.number('iosize') ?? 2 }),
  ],
  ['pc-testdev', (_list, assembly) => (assembly.hasTestDevice = true)],
  ['loader', (list, { preloads, options }) => preloads.push(preloadOf(list, options))],
  ['VGA', leftOut(() => undefined)],
  ...named('bochs-display cirrus-vga vmware-svga qxl-vga virtio-vga', leftOut(onlyStandardVga)),
  ...named(
    'AC97 ac97 ES1370 es1370 sb16 adlib gus cs4231a intel-hda ich9-intel-hda hda-duplex hda-output hda-micro usb-audio virtio-sound-pci',
    leftOut(() => NO_SOUND),
  ),
]);

export function plugDevice(list: Properties, assembly: Assembly): void {
  const driver = list.required('driver');
  const plug = DEVICES.get(driver);
  if (!plug) {
    const meant = misspelt(driver, DEVICES.keys());
    throw new OsdevError(
      `The embedded emulator lacks that device. ${meant ? `It has ${meant}.` : '`-device help` lists those that it has.'}`,
    );
  }
  list.ignore('id');
  plug(list, assembly);
}

function preloadOf(list: Properties, options: Options): Preload {
  const [address, file] = [list.number('addr'), list.text('file')];
  if (address === undefined) throw new OsdevError('It needs addr=, since it loads only raw bytes.');
  list.demand('force-raw', true);
  if (file) return { address, path: options.pathOf(file) };
  const [data, length = 0] = [list.required('data'), list.number('data-len')];
  if (!/^(0x[\da-f]+|\d+)$/i.test(data) || length < 1 || length > 8)
    throw new OsdevError('It needs a number as data=, and a data-len= of 1 to 8.');
  const bytes = Uint8Array.from({ length }, (_, at) => Number(BigInt.asUintN(8, BigInt(data) >> BigInt(8 * at))));
  return { address, bytes: list.isOn('data-be') ? bytes.reverse() : bytes };
}
