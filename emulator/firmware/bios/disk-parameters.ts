import { concat } from '../../../formats/bytes';
import { withChecksum } from '../../../formats/checksum';
import { ascii, raw, size64, struct, u16, u32, u8 } from '../../../formats/struct';
import type { PlacedBay } from '../../boards/description';
import { type BiosDrive, blocksOf } from './disk-transfers';

/** What INT 13h's function 48h returns: BIOS Enhanced Disk Drive Services 3.0, section 6.20. */

const Parameters = struct({
  size: u16,
  flags: u16,
  cylinders: u32,
  heads: u32,
  sectors: u32,
  blocks: size64,
  blockSize: u16,
});
const PathHead = struct({
  ...{ key: u16, length: u8, reserved: raw(3), hostBus: ascii(4, ' '), interfaceType: ascii(8, ' ') },
  ...{ bus: u8, slot: u8, function: u8, channel: u8, unused: u32 },
});

const [GEOMETRY_VALID, REMOVABLE, PATH_KEY, NO_CHANNEL] = [0x02, 0x74, 0xbedd, 0xff];
/** The pointer to the table of an ATA drive's ports. */
const NO_EXTENSION = new Uint8Array(4).fill(0xff);
/** The device's own part of the path, with the checksum: as T13 has it, and as Phoenix had it. */
const DEVICE_PATH_SIZES = [18, 10];
const INTERFACES = { ide: 'ATA', ahci: 'SATA', nvme: 'NVME', virtio: 'SCSI', usb: 'USB', floppy: '' };

/** As much as fits in the caller's buffer, unless that is too small for the least. */
export function parametersOf(drive: BiosDrive, room: number): Uint8Array | undefined {
  const { geometry, blockSize, bay } = drive;
  if (room < Parameters.size) return undefined;
  const extension = room < Parameters.size + NO_EXTENSION.length ? new Uint8Array() : NO_EXTENSION;
  const size = Parameters.size + extension.length;
  const flags = geometry ? GEOMETRY_VALID : REMOVABLE;
  const length = DEVICE_PATH_SIZES.map((own) => PathHead.size + own).find((whole) => size + whole <= room);
  const path = bay && length ? [pathOf(bay, geometry === undefined, length)] : [];
  return concat([
    Parameters.encode({ size, flags, ...geometry, blocks: blocksOf(drive), blockSize }),
    extension,
    ...path,
  ]);
}

function pathOf({ bus, channel, unit, controller }: PlacedBay, isCd: boolean, length: number): Uint8Array {
  const head = PathHead.encode({
    ...{ key: PATH_KEY, length, hostBus: 'PCI', interfaceType: isCd && bus === 'ide' ? 'ATAPI' : INTERFACES[bus] },
    ...{ slot: controller.device, function: controller.function, channel: bus === 'ide' ? channel : NO_CHANNEL },
  });
  const path = concat([head, Uint8Array.of(bus === 'ahci' ? channel : bus === 'nvme' ? unit + 1 : unit)], length);
  return withChecksum(path, length - 1);
}
