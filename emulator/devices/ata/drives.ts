import type { Disk } from '../storage/disk';
import type { AtaDevice, IdentifyWords } from './ata-device';
import { AtaDisk } from './ata-disk';
import { AtapiDrive } from './atapi-drive';

export function ataDeviceFor(disk: Disk, interrupt: () => void, linkWords?: IdentifyWords): AtaDevice {
  return new (disk.kind === 'cdrom' ? AtapiDrive : AtaDisk)(disk, interrupt, linkWords);
}
