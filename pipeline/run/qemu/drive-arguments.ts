import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  baysOf,
  boardNamed,
  type Bus,
  type Card,
  fillBays,
  placeCards,
  type PlacedBay,
  usbCards,
  type UsbInput,
  withDiskControllers,
} from '../../../emulator';
import { concat } from '../../../formats/bytes';
import { formatHolding } from '../../../formats/floppy';
import { OsdevError } from '../../../messages/osdev-error';
import { withDiskImage } from '../../host/disk-image';
import type { PlannedDrive } from '../drives';
import { escape } from './option-value';

export interface DriveLaunch {
  /** As `-machine` gets it. */
  machine: string;
  /** Whether QEMU's own settings or the architecture have chosen that, and not `runner.machine`. */
  isQemusChoice: boolean;
  isPc: boolean;
  /** Whether QEMU loads the kernel itself. */
  isBare: boolean;
  /** Whether the user's arguments attach the image. */
  placesImage: boolean;
  /** This run's own. */
  folder: string;
  /** They share their controller with the first USB disks. */
  usb?: readonly UsbInput[];
}

/** The controllers that are a device apart from their drives. */
const CONTROLLERS: Partial<Record<Bus, string>> = { ide: 'piix3-ide', ahci: 'ich9-ahci', usb: 'qemu-xhci' };
const USB_DEVICES = { keyboard: 'usb-kbd', mouse: 'usb-mouse', tablet: 'usb-tablet', hub: 'usb-hub' };
/** Where the drives of `runner.qemu.machine = "q35"` go unless they ask for a place. */
const Q35_PORTS = { disk: 0, cdrom: 1, firstExtra: 2 };

/** The drives, and their controllers in the order that gives them the embedded machine's addresses. */
export function driveArguments(planned: readonly PlannedDrive[], launch: DriveLaunch): string[] {
  const isQ35 = launch.machine.includes('q35');
  const drives = isQ35 && launch.isQemusChoice ? planned.map(onQ35Port) : planned;
  const attach = (place: number, device: (drive: string) => string) => {
    const { holdsImage, bus } = drives[place];
    if (holdsImage && launch.placesImage) return [];
    const id = `osdev-drive${place}`;
    // On the newer buses, firmware drives only what is in the boot order. A bare kernel has the first place in that.
    const rank = holdsImage ? place === 0 && '0' : bus !== undefined && bus !== 'ide' && place + 1;
    const order = rank ? `,bootindex=${rank}` : '';
    return [...backEnd(drives[place], id, launch.folder, device(id)), '-device', `${device(id)}${order}`];
  };
  const usb = usbCards(launch.usb);
  if (!launch.isPc) {
    return [
      ...drives.flatMap((drive, place) => attach(place, (id) => virtioOnly(drive, id, launch.isBare))),
      ...usb.flatMap((card) => controllerArguments(card, 'osdev-usb')),
    ];
  }

  const board = boardNamed(isQ35 ? 'q35' : 'pc');
  const cards = placeCards(board, withDiskControllers(board, usb, drives));
  const bays = fillBays(baysOf(cards), drives);
  return cards.flatMap((card, number) => {
    const { at, bays: [first] = [] } = card;
    const places = bays.flatMap(({ controller }, place) => (controller === at ? place : []));
    if (first?.bus === 'floppy')
      return places.flatMap((place) => floppyArguments(drives[place], bays[place], place, launch));
    const isAdded = number >= board.functions.length;
    const name = isAdded ? `osdev-${first.bus}${number}` : 'ide';
    return [
      ...(isAdded ? controllerArguments(card, name) : []),
      ...places.flatMap((place) =>
        attach(place, (id) => `${deviceFor(drives[place], bays[place], name, place)},drive=${id}`),
      ),
    ];
  });
}

/** With what is plugged into it besides drives. */
function controllerArguments({ bays = [] }: Card, name: string): string[] {
  const model = CONTROLLERS[bays[0].bus];
  const inputs = bays.flatMap(({ occupant, channel }) =>
    occupant ? `${USB_DEVICES[occupant.kind]},bus=${name}.0,port=${channel + 1}` : [],
  );
  return model ? [`${model},id=${name}`, ...inputs].flatMap((device) => ['-device', device]) : [];
}

function onQ35Port(drive: PlannedDrive, place: number, all: readonly PlannedDrive[]): PlannedDrive {
  if (drive.kind === 'floppy' || all.some(({ bus, index }) => bus !== undefined || index !== undefined)) return drive;
  const extra = all.slice(0, place).filter(({ holdsImage }) => !holdsImage).length;
  return { ...drive, index: drive.holdsImage ? Q35_PORTS[drive.kind] : Q35_PORTS.firstExtra + extra };
}

/** With no firmware to set PCI up, kernels look for their disks at the board's fixed addresses. */
function virtioOnly({ bus, index }: PlannedDrive, id: string, isBare: boolean): string {
  if (isBare && !bus)
    return `virtio-blk-device,drive=${id}${index === undefined ? '' : `,bus=virtio-mmio-bus.${index}`}`;
  if (bus && bus !== 'virtio') throw new OsdevError(`QEMU's virt machine has no ${bus} bus. Use virtio.`);
  return `virtio-blk-pci,drive=${id}`;
}

function deviceFor(
  { kind }: PlannedDrive,
  { bus, channel, unit }: PlacedBay,
  controller: string,
  place: number,
): string {
  if (bus === 'nvme') return `nvme,serial=${place + 1}`;
  if (bus === 'virtio') return 'virtio-blk-pci';
  if (bus === 'usb') return `usb-storage,bus=${controller}.0,port=${channel + 1}`;
  return `${kind === 'cdrom' ? 'ide-cd' : 'ide-hd'},bus=${controller}.${channel},unit=${unit}`;
}

/** With `if=floppy`, a q35 gets its controller too. */
function floppyArguments(drive: PlannedDrive, { unit }: PlacedBay, place: number, launch: DriveLaunch): string[] {
  if (drive.holdsImage && launch.placesImage) return [];
  const source = `${fileOf(drive, `osdev-drive${place}`, launch.folder)},${accessOf(drive)}`;
  const order = drive.holdsImage && place === 0 ? ['-global', `isa-fdc.bootindex${'AB'[unit]}=0`] : [];
  return ['-drive', `if=floppy,index=${unit},${source}`, ...order];
}

function backEnd(drive: PlannedDrive, id: string, folder: string, device: string): string[] {
  const file = fileOf(drive, id, folder);
  if (!drive.isReadOnly || !device.startsWith('ide-hd'))
    return ['-drive', `if=none,id=${id},${file},${accessOf(drive)}`];
  // QEMU has no ATA disk that is read-only. This one's writes fail, and could reach only an overlay anyway.
  const failing = `file.driver=blkdebug,file.image=${id}-file,file.inject-error.0.event=write_aio`;
  return [
    ...['-drive', `if=none,id=${id}-file,${file},snapshot=on`],
    ...['-drive', `if=none,id=${id},format=raw,werror=report,${failing},file.inject-error.0.iotype=write`],
  ];
}

/** With a snapshot the guest's writes go to an overlay, and the file stays as it is. */
function accessOf({ kind, isReadOnly, keepsWrites }: PlannedDrive): string {
  if (kind === 'cdrom') return 'media=cdrom,readonly=on';
  return isReadOnly ? 'readonly=on' : `snapshot=${keepsWrites ? 'off' : 'on'}`;
}

/** QEMU is always told the format. An image that is shorter than its floppy is padded in a copy. */
function fileOf(drive: PlannedDrive, id: string, folder: string): string {
  return withDiskImage(drive, (image, { format }) => {
    const padding = drive.padding ?? (drive.kind === 'floppy' ? formatHolding(image.size) : undefined);
    if (!padding || padding.size === image.size) return `format=${format},file=${escape(drive.path)}`;
    writeFileSync(join(folder, id), concat([image.read(0, image.size)], padding.size));
    return `format=raw,file=${escape(join(folder, id))}`;
  });
}
