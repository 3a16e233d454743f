import type { BayRequest, Bus } from '../../emulator';
import { type FloppyFormat, floppyOf } from '../../formats/floppy';
import { hasBootSignature } from '../../formats/mbr';
import { OsdevError } from '../../messages/osdev-error';
import { withDiskImage } from '../host/disk-image';
import type { BootMedium, ExtraDisk, MachinePlan } from './runner';

/** A drive of the machine, on either emulator. */
export interface PlannedDrive extends BayRequest, ExtraDisk {
  /** It holds the image that is booted, and not one of `runner.disks`. */
  readonly holdsImage?: boolean;
  /** The floppy to whose size the image is padded. */
  readonly padding?: FloppyFormat;
}

type Plan = Pick<MachinePlan, 'medium' | 'firmware' | 'disks' | 'bootBus'>;

const BUSES_WITH_CDS: readonly Bus[] = ['ide', 'ahci', 'usb'];

/** Those that hold the image, and then the others. The machine boots from the first. */
export function drivesOf(plan: Plan, mayGuessFloppy = true): PlannedDrive[] {
  const { medium } = plan;
  return [
    ...imageDrives(plan, mayGuessFloppy).map((drive) => ({
      ...drive,
      path: medium.path,
      keepsWrites: medium.kind === 'disk' && medium.keepsWrites === true,
      holdsImage: true,
    })),
    ...otherDrives(plan),
  ];
}

export function otherDrives({ disks = [] }: Plan): PlannedDrive[] {
  return disks.map((disk) => ({ ...disk, kind: disk.bus === 'floppy' ? disk.bus : ('disk' as const) }));
}

/** A small image does not say which drive it is for, so it goes in both, unless another disk wants the place. */
function imageDrives(plan: Plan, mayGuessFloppy: boolean): Pick<PlannedDrive, 'kind' | 'bus' | 'padding'>[] {
  const { medium, firmware, bootBus: bus, disks = [] } = plan;
  if (medium.kind === 'kernel') return [];
  if (bus) return [{ kind: kindOn(bus, medium), bus }];
  if (medium.kind === 'cdrom') return [{ kind: 'cdrom' }];
  const mayBeFloppy = mayGuessFloppy && medium.kind === 'disk' && firmware === 'bios';
  const found = mayBeFloppy ? withDiskImage(medium, floppyOf) : undefined;
  if (!found) return [{ kind: 'disk' }];
  const [disk, floppy] = (['disk', 'floppy'] as const).map((kind) => ({ kind, padding: found.format }));
  if (found.boots) return disks.length > 0 ? [floppy] : [floppy, disk];
  return disks.some(({ bus }) => bus === 'floppy') ? [disk] : [disk, floppy];
}

function kindOn(bus: Bus, medium: BootMedium): BayRequest['kind'] {
  if (medium.kind === 'cdrom' && BUSES_WITH_CDS.includes(bus)) return 'cdrom';
  if (medium.kind === 'cdrom' && !withDiskImage(medium, hasBootSignature)) {
    throw new OsdevError(
      `The ${bus} bus has no CD drive, and the ISO does not boot as a disk. Use one of ${BUSES_WITH_CDS.join(', ')}, or a disk image.`,
    );
  }
  return bus === 'floppy' ? bus : 'disk';
}
