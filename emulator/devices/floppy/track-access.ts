import type { FloppyFormat } from '../../../formats/floppy';
import type { Disk } from '../storage/disk';
import { Command, MFM, MULTI_TRACK, SIZE_CODE, St0, St1 } from './registers';

/** A command that works through the sectors of a track. */
export interface Access {
  readonly command: Command;
  readonly drive: number;
  readonly isMultiTrack: boolean;
  readonly last: number;
  /** What a format fills the sectors with. */
  readonly filler: number;
  cylinder: number;
  head: number;
  sector: number;
}

/** ST1, and what the driver's author is told. */
export type Obstacle = readonly [status: St1, mistake?: string];

const ID_SIZE = 4;

/** `position` is the cylinder that the heads are on. */
export function accessOf([code, select, ...rest]: readonly number[], position: number): Access {
  const command: Command = code & 0x1f;
  const common = { command, drive: select & 3, isMultiTrack: false, filler: 0 };
  const here = { cylinder: position, head: (select >> 2) & 1, sector: 1 };
  if (command === Command.ReadId) return { ...common, ...here, last: 1 };
  if (command === Command.FormatTrack) return { ...common, ...here, last: rest[1], filler: rest[3] };
  const [cylinder, head, sector, , last] = rest;
  const first = command === Command.ReadTrack ? 1 : sector;
  return { ...common, isMultiTrack: (code & MULTI_TRACK) !== 0, cylinder, head, sector: first, last };
}

/** What QEMU lets pass, and hardware does not. */
export function lapsesOf([code, select]: readonly number[], { head }: Access): string[] {
  return [
    !(code & MFM) &&
      'a command lacks the MFM bit, without which hardware finds no sector. Set bit 6 of its first byte.',
    head !== ((select >> 2) & 1) &&
      "a command's H is not the head that it selects. Put H in bit 2 of its second byte too.",
  ].filter((lapse) => lapse !== false);
}

/** The value for CCR: 500, 250 or 1000 kbit/s. */
export function dataRateOf({ sectors }: FloppyFormat): number {
  return sectors > 18 ? 3 : sectors > 9 ? 0 : 2;
}

export function isOutward({ command }: Access): boolean {
  return command === Command.WriteData || command === Command.FormatTrack;
}

export function obstacleTo(
  access: Access,
  disk: Disk | undefined,
  rate: number,
  sizeCode: number,
): Obstacle | undefined {
  const { drive, cylinder, head, sector } = access;
  const format = disk?.hasMedium && disk.format;
  if (!format) return [St1.MissingAddressMark];
  if (isOutward(access) && disk.isReadOnly) return [St1.NotWritable];
  if (rate !== dataRateOf(format))
    return [
      St1.MissingAddressMark,
      `the disk in drive ${drive} has another data rate. Write ${dataRateOf(format)} to CCR (0x3f7).`,
    ];
  if (sizeCode !== SIZE_CODE)
    return [St1.NoData, `a command has N = ${sizeCode}. Sectors have 512 bytes, which is N = 2.`];
  if (cylinder < format.cylinders && head < format.heads && sector >= 1 && sector <= format.sectors) return undefined;
  return [
    St1.NoData,
    `there is no cylinder ${cylinder}, head ${head}, sector ${sector}. Sectors count from 1 to ${format.sectors}, and the others from 0.`,
  ];
}

/** What the controller and the host exchange for the current sector: its data, room for that, or room for its ID. */
export function bufferFor(access: Access, disk: Disk): Uint8Array {
  if (access.command === Command.FormatTrack) return new Uint8Array(ID_SIZE);
  if (access.command === Command.WriteData) return new Uint8Array(disk.blockSize);
  return disk.read(offsetOf(access, disk), disk.blockSize);
}

/** Stores what the host has sent, and moves to the next sector (table 5-5). Returns whether the command has one. */
export function advance(access: Access, disk: Disk, buffer: Uint8Array): boolean {
  const { command, isMultiTrack, head, sector, last } = access;
  const { heads = 0, sectors = 0 } = disk.format ?? {};
  if (isOutward(access))
    disk.write(
      offsetOf(access, disk),
      command === Command.WriteData ? buffer : new Uint8Array(disk.blockSize).fill(access.filler),
    );
  if (sector !== last && sector < sectors) {
    access.sector++;
    return true;
  }
  const turnsOver = isMultiTrack && head + 1 < heads;
  access.sector = 1;
  if (isMultiTrack) access.head = Number(turnsOver);
  if (!turnsOver) access.cylinder++;
  return turnsOver;
}

export function resultOf({ drive, cylinder, head, sector }: Access, st1 = 0): number[] {
  return [(st1 && St0.Abnormal) | ((head & 1) << 2) | drive, st1, 0, cylinder, head, sector, SIZE_CODE];
}

function offsetOf({ cylinder, head, sector }: Access, { format, blockSize }: Disk): number {
  const { heads = 0, sectors = 0 } = format ?? {};
  return ((cylinder * heads + head) * sectors + sector - 1) * blockSize;
}
