import { buildTree, type ImageEntry } from '../../../formats/file-tree';
import { type FatOptions, fatSizeFor, layoutFat } from '../../../formats/fat/writer';
import { type GptPartition, gptSectors, GptType, guidFrom, layoutGpt } from '../../../formats/gpt';
import { type Extent, fingerprint, type Layout, mebibyte, sectorSize } from '../../../formats/layout';
import { encodeMbr, MbrType } from '../../../formats/mbr';
import { OsdevError } from '../../../messages/osdev-error';
import { alignUp, u32 } from '../../../formats/struct';
import { sha256 } from '../../host/sha256';
import type { BiosStages, BootFiles } from '../bootloaders/bootloader';
import type { Config } from '../../project/project';
import type { ImageBuilder } from './image-builder';
import { type FurtherPartition, furtherPartitions } from './partitions';
import { writeLayout } from './write-layout';

type Settings = Config['image'];

/** Where partitioning tools put the first partition, so that `mdir -i image@@1M` works. */
const volumeOffset = mebibyte;
/** The first 4 KiB boundary after a GPT. */
const biosStageOffset = 40 * sectorSize;
const biosStageFile = '/boot/media/bios-disk.img';

/** One FAT volume: bare, or as the first partition of a GPT or MBR disk. */
export const diskBuilder: ImageBuilder = {
  extension: 'img',
  medium: 'disk',
  firmwares: ['uefi', 'bios'],
  plan(boot, settings) {
    const entries = [...boot.files, ...(boot.uefi?.files ?? [])];
    const further = furtherPartitions(settings);
    if (boot.disk && further.length > 0)
      throw new OsdevError('This bootloader makes its own disk, with no room for image.partitions. Use runner.disks.');
    const isBare = settings.partitionTable === 'none';
    const layout =
      boot.disk ?? (isBare ? layoutBare(entries, boot, settings) : layoutPartitioned(entries, boot, settings, further));
    return { write: (path, progress) => writeLayout(layout, path, progress) };
  },
};

function layoutBare(entries: ImageEntry[], { bios }: BootFiles, settings: Settings): Layout {
  // With no gap before the volume, the stage is a file. It is filled in once its place is known.
  const stage = Buffer.alloc(bios?.diskStageSize ?? 0);
  const tree = buildTree(bios ? [...entries, { path: biosStageFile, content: stage }] : entries);
  const fat = layoutFat(tree, sha256, { ...fatOptions(settings), minimumSize: settings.size ?? mebibyte });
  checkSize(fat.size, settings);
  if (bios) {
    const installed = bios.installOnDisk(fat.offsetOf(biosStageFile));
    stage.set(installed.stage);
    fat.setBootCode(installed.bootCode);
  }
  return fat;
}

function layoutPartitioned(
  entries: ImageEntry[],
  { uefi, bios }: BootFiles,
  settings: Settings,
  further: FurtherPartition[],
): Layout {
  const isGpt = settings.partitionTable === 'gpt';
  const overhead =
    volumeOffset + (isGpt ? gptSectors * sectorSize : 0) + further.reduce((sum, { room }) => sum + room, 0);
  const tree = buildTree(entries);
  // gdisk cautions against a partition that does not end as well aligned as all of them begin.
  const alignment = (isGpt && !bios) || further.length > 0 ? mebibyte : 4096;
  const needed = fatSizeFor(tree, settings.fatType);
  checkSize(overhead + (further.length > 0 ? alignUp(needed, alignment) : needed), settings);
  const size = settings.size === undefined ? overhead + alignUp(needed, alignment) : alignUp(settings.size, sectorSize);
  const room = size - overhead;
  const minimumSize = room - (room % alignment);
  const fat = layoutFat(tree, sha256, { ...fatOptions(settings), minimumSize, firstSector: volumeOffset / sectorSize });

  const extents: Extent[] = [{ offset: volumeOffset, content: fat }];
  const installed = bios && installInGap(bios);
  if (installed) extents.push({ offset: biosStageOffset, content: installed.stage });
  let end = volumeOffset + alignUp(fat.size, mebibyte);
  const placed = further.map(({ content, room, ...rest }, index) => {
    const place = {
      number: 2 + index,
      firstSector: end / sectorSize,
      sectorCount: Math.ceil(content.size / sectorSize),
    };
    extents.push({ offset: end, content });
    end += room;
    return { ...rest, ...place };
  });
  const id = fingerprint({ size, extents }, sha256);
  const volume = { number: 1, firstSector: volumeOffset / sectorSize, sectorCount: fat.size / sectorSize };
  if (isGpt) {
    const partitions = [
      { ...volume, type: GptType.EfiSystem, name: 'EFI system partition', guid: guidFrom(id.subarray(8)) },
      ...placed.map((one) => ({ ...one, type: one.gptType, guid: guidFrom(sha256([id, Uint8Array.of(one.number)])) })),
    ];
    const table = {
      diskGuid: guidFrom(id),
      partitions: bios ? [...partitions, biosPartition(partitions.length + 1, id)] : partitions,
    };
    extents.push(...layoutGpt(table, size / sectorSize, installed?.bootCode));
  } else {
    const type = uefi ? MbrType.EfiSystem : MbrType[`Fat${fat.type}`];
    const others = placed.map((one) => ({ ...one, type: one.mbrType, active: false }));
    const table = { diskSignature: u32.get(id, 0), partitions: [{ ...volume, type, active: true }, ...others] };
    extents.push({ offset: 0, content: encodeMbr(table, installed?.bootCode) });
  }
  return { size, extents };
}

function fatOptions({ volumeLabel, fatType }: Settings): FatOptions {
  return { label: volumeLabel, type: fatType };
}

function checkSize(needed: number, { size }: Settings): void {
  if (size === undefined || needed <= alignUp(size, sectorSize)) return;
  throw new OsdevError(
    `image.size is too small: it is ${size} bytes, and the image needs ${needed}. Raise it, or leave it out to fit the content.`,
  );
}

function installInGap(bios: BiosStages) {
  const room = volumeOffset - biosStageOffset;
  if (bios.diskStageSize <= room) return bios.installOnDisk(biosStageOffset);
  throw new OsdevError(`The bootloader's BIOS stage has ${bios.diskStageSize} bytes, and a disk has room for ${room}.`);
}

function biosPartition(number: number, id: Uint8Array): GptPartition {
  return {
    number,
    type: GptType.BiosBoot,
    name: 'BIOS boot partition',
    guid: guidFrom(id.subarray(16)),
    firstSector: biosStageOffset / sectorSize,
    sectorCount: (volumeOffset - biosStageOffset) / sectorSize,
  };
}
