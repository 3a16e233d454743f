import { isFat } from '../../../../formats/fat/reader';
import { blockSize as CD_BLOCK } from '../../../../formats/iso9660/structures';
import { struct, u16, u8 } from '../../../../formats/struct';
import type { Bay, Bus, FilledBay } from '../../../devices/storage/bays';
import type { Core } from '../core/core';
import { acpiNode, type DevicePath, node, NodeKind, nvmeFields, pciPath, Pnp, startsWith } from '../core/device-path';
import { Guid } from '../core/guids';
import { OwnDriver, type Product } from '../core/own-driver';
import { type BlockDevice, BlockDevices } from './block-io';
import { FatEditor } from './fat-editor';
import { FileSystems } from './file-system';
import { partitionsOf, slice } from './partitions';

const atapiFields = struct({ secondary: u8, slave: u8, lun: u16 });
const sataFields = struct({ port: u16, multiplierPort: u16, lun: u16 });
const usbFields = struct({ parentPort: u8, interface: u8 });
const NO_MULTIPLIER = 0xffff;
/** For each kind of bus, the nodes that follow the controller's in a drive's path. */
const DRIVE_NODES: Record<Bus, (bay: Bay) => DevicePath> = {
  ide: ({ channel, unit }) => [node(NodeKind.Atapi, atapiFields.encode({ secondary: channel, slave: unit }))],
  ahci: ({ channel }) => [node(NodeKind.Sata, sataFields.encode({ port: channel, multiplierPort: NO_MULTIPLIER }))],
  nvme: ({ unit }) => [node(NodeKind.Nvme, nvmeFields.encode({ namespace: unit + 1 }))],
  virtio: () => [],
  usb: ({ channel, behindHubs }) =>
    (behindHubs ? [behindHubs.rootPort, ...behindHubs.ports] : [channel + 1]).map((port) =>
      node(NodeKind.Usb, usbFields.encode({ parentPort: port - 1 })),
    ),
  floppy: ({ unit }) => [acpiNode(Pnp.Floppy, unit)],
};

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

  /** The handles that have a file system: drive by drive in the order of booting, and on each the EFI system partitions first. */
  get bootOrder(): number[] {
    const { handles, machine } = this.core;
    const paths = machine.drives.map(({ bay }) => [...pciPath(bay.controller), ...DRIVE_NODES[bay.bus](bay)]);
    const volumes = handles.withProtocol(Guid.SimpleFileSystem).map(({ handle }) => {
      const device = this.deviceOf(handle);
      const drive = paths.findIndex((path) => startsWith(handles.pathOf(handle) ?? [], path));
      const isSystem = device !== undefined && this.systemPartitions.has(device);
      return { handle, rank: drive < 0 ? paths.length : drive, isSystem };
    });
    return volumes
      .toSorted((a, b) => a.rank - b.rank || Number(b.isSystem) - Number(a.isSystem))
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
      return { nodes: [partition.node], device };
    });
    return children.length > 0 ? this.withChildren(children) : undefined;
  }

  /** A device with no nodes of its own is the controller itself, as with virtio. */
  private withChildren(devices: { nodes: DevicePath; device: BlockDevice }[]): Product {
    const made = devices.map(({ nodes, device }) => ({
      nodes,
      protocols: { [Guid.BlockIo]: this.devices.blockIoFor(device) },
    }));
    return {
      protocols: made.find(({ nodes }) => nodes.length === 0)?.protocols,
      children: made.filter(({ nodes }) => nodes.length > 0),
      onStop: () => made.forEach(({ protocols }) => this.devices.forget(protocols[Guid.BlockIo])),
    };
  }
}

function childFor({ disk, bay }: FilledBay): { nodes: DevicePath; device: BlockDevice } {
  const write = disk.isReadOnly ? undefined : disk.write.bind(disk);
  const medium = { size: disk.hasMedium ? disk.size : 0, read: disk.read.bind(disk), write };
  return {
    nodes: DRIVE_NODES[bay.bus](bay),
    device: { medium, blockSize: disk.blockSize, mediaId: 0, isRemovable: disk.kind !== 'disk', isPartition: false },
  };
}
