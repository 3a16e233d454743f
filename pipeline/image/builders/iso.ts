import { buildTree, type ImageEntry } from '../../../formats/file-tree';
import { layoutFat } from '../../../formats/fat/writer';
import { layoutIso } from '../../../formats/iso9660/writer';
import { fingerprint, type Layout, mebibyte, sectorSize } from '../../../formats/layout';
import { encodeMbr, MbrType } from '../../../formats/mbr';
import { u32 } from '../../../formats/struct';
import { sha256 } from '../../host/sha256';
import type { BootFiles } from '../bootloaders/bootloader';
import type { ImageBuilder } from './image-builder';
import { writeLayout } from './write-layout';

const uefiImage = '/boot/media/uefi.img';
const biosImage = '/boot/media/bios-cd.img';
const biosDiskStage = '/boot/media/bios-disk.img';
/** Room for the backup table, should a partitioning tool convert the image to GPT. */
const spareSize = 32 * 1024;

/** An ISO that boots as a CD through El Torito, and as a disk through an MBR that points at the same files. */
export const isoBuilder: ImageBuilder = {
  extension: 'iso',
  medium: 'cdrom',
  firmwares: ['uefi', 'bios'],
  plan(boot, settings) {
    const layout = layoutHybridIso(boot, settings.volumeLabel);
    return { write: (path, progress) => writeLayout(layout, path, progress) };
  },
};

function layoutHybridIso({ files, uefi, bios }: BootFiles, label: string): Layout {
  const entries: ImageEntry[] = [...files, ...(uefi?.files ?? [])];
  const fat = uefi && layoutFat(buildTree(uefi.readsIso ? uefi.files : entries), sha256, { label: 'EFIBOOT' });
  if (fat) entries.push({ path: uefiImage, content: fat });
  // Filled in below, since it may have to know where it lies.
  const stage = Buffer.alloc(bios?.diskStageSize ?? 0);
  if (bios) entries.push({ path: biosImage, content: bios.cdImage }, { path: biosDiskStage, content: stage });

  const iso = layoutIso(buildTree(entries), {
    label,
    uefiImage: uefi && uefiImage,
    biosImage: bios && biosImage,
    // SeaBIOS does not boot a smaller disk.
    minimumSize: mebibyte,
    spareSize,
  });
  const installed = bios?.installOnDisk(iso.offsetOf(biosDiskStage));
  if (installed) stage.set(installed.stage);

  // An MBR and no GPT: it stays valid on a larger USB stick, and some BIOSes boot only a disk with an active partition.
  const partition = fat
    ? { type: MbrType.EfiSystem, firstSector: iso.offsetOf(uefiImage) / sectorSize, sectorCount: fat.size / sectorSize }
    : { type: MbrType.Iso, firstSector: 1, sectorCount: (iso.size - spareSize) / sectorSize - 1 };
  const table = {
    diskSignature: u32.get(fingerprint(iso, sha256), 0),
    partitions: [{ number: 1, active: true, ...partition }],
  };
  return { size: iso.size, extents: [{ offset: 0, content: encodeMbr(table, installed?.bootCode) }, ...iso.extents] };
}
