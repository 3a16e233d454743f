import { hexText } from '../../../../formats/bytes';
import { isFat } from '../../../../formats/fat/reader';
import { blockSize as CD_BLOCK } from '../../../../formats/iso9660/structures';
import { struct, u16, u8 } from '../../../../formats/struct';
import type { Bay, FilledBay } from '../../../devices/storage/bays';
import type { Core } from '../core/core';
import { node, NodeKind, pciPath } from '../core/device-path';
import { Guid } from '../core/guids';
import { OwnDriver, type Product } from '../core/own-driver';
import { type BlockDevice, BlockDevices } from './block-io';
import { FatEditor } from './fat-editor';
import { FileSystems } from './file-system';
import { partitionsOf, slice } from './partitions';

const atapiFields = struct({ secondary: u8, slave: u8, lun: u16 });
/** For each kind of bus, the node that follows the controller's in a drive's path. */
const DRIVE_NODES: Record<Bay['bus'], (bay: Bay) => Uint8Array> = {
  ide: ({ channel, unit }) => node(NodeKind.Atapi, atapiFields.encode({ secondary: channel, slave: unit })),
};
/** The root bridge, the controller and the drive. */
const DRIVE_DEPTH = 3;

/** The storage drivers, stacked as in EDK II: drives, Disk I/O on those, and partitions or FAT on that. */
export class StorageDrivers {
  private readonly devices: BlockDevices;
  private readonly systemPartitions = new WeakSet<BlockDevice>();

  constructor(private readonly core: Core) {
    const { handles, machine } = core;
    const devices = (this.devices = new BlockDevices(core));
    const files = new FileSystems(core, (member) => devices.writingThrough(member));
    new OwnDriver(core, {
      consumes: Guid.PciIo,
      accepts: (controller) => machine.bays.some((bay) => handles.isAt(controller, pciPath(bay.controller))),
      startsAgain: true,
      start: (controller) =>
        this.withChildren(
          machine.drives.filter(({ bay }) => handles.isAt(controller, pciPath(bay.controller))).map(childFor),
        ),
    });
    new OwnDriver(core, {
      consumes: Guid.BlockIo,
      accepts: (controller) => !handles.find(controller, Guid.DiskIo),
      *start(controller) {
        const blockIo = handles.find(controller, Guid.BlockIo)?.address ?? 0;
        const device = devices.find(blockIo) ?? (yield* devices.adopt(blockIo));
        if (!device) return undefined;
        const diskIo = devices.diskIoFor(device);
        return { protocols: { [Guid.DiskIo]: diskIo }, onStop: () => devices.forget(diskIo) };
      },
    });
    new OwnDriver(core, {
      consumes: Guid.DiskIo,
      accepts: (controller) => !handles.find(controller, Guid.SimpleFileSystem),
      start: (controller) => {
        const medium = this.deviceOf(controller)?.medium;
        return medium && isFat(medium) ? files.mount(new FatEditor(medium, machine.clock)) : undefined;
      },
    });
    new OwnDriver(core, { consumes: Guid.DiskIo, start: (controller) => this.partition(controller) });
  }

  /** The handles that have a file system: drive by drive, and on each the EFI system partitions first. */
  get bootOrder(): number[] {
    const { handles } = this.core;
    const volumes = handles.withProtocol(Guid.SimpleFileSystem).map(({ handle }) => {
      const device = this.deviceOf(handle);
      const path = handles.pathOf(handle);
      const drive = path && path.slice(0, DRIVE_DEPTH).map(hexText).join();
      return { handle, drive, isSystem: device !== undefined && this.systemPartitions.has(device) };
    });
    const rank = ({ drive }: (typeof volumes)[number]) => volumes.findIndex((it) => it.drive === drive);
    return volumes
      .toSorted((a, b) => rank(a) - rank(b) || Number(b.isSystem) - Number(a.isSystem))
      .map(({ handle }) => handle);
  }

  private deviceOf(handle: number): BlockDevice | undefined {
    return this.devices.find(this.core.handles.find(handle, Guid.DiskIo)?.address ?? 0);
  }

  private partition(controller: number): Product | undefined {
    const drive = this.deviceOf(controller);
    if (!drive || drive.isPartition || isFat(drive.medium)) return undefined;
    const children = partitionsOf(this.core, drive.medium, drive.blockSize === CD_BLOCK).map((partition) => {
      const device = { ...drive, medium: slice(drive.medium, partition), isPartition: true };
      if (partition.isSystem) this.systemPartitions.add(device);
      return { node: partition.node, device };
    });
    return children.length > 0 ? this.withChildren(children) : undefined;
  }

  private withChildren(children: { node: Uint8Array; device: BlockDevice }[]): Product {
    const protocols = children.map(({ device }) => this.devices.blockIoFor(device));
    return {
      children: children.map((child, index) => ({
        nodes: [child.node],
        protocols: { [Guid.BlockIo]: protocols[index] },
      })),
      onStop: () => protocols.forEach((protocol) => this.devices.forget(protocol)),
    };
  }
}

function childFor({ disk, bay }: FilledBay): { node: Uint8Array; device: BlockDevice } {
  const isCd = disk.kind === 'cdrom';
  const medium = { size: disk.size, read: disk.read.bind(disk), write: isCd ? undefined : disk.write.bind(disk) };
  return {
    node: DRIVE_NODES[bay.bus](bay),
    device: { medium, blockSize: disk.blockSize, mediaId: 0, isRemovable: isCd, isPartition: false },
  };
}
