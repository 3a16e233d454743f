import type { FirmwareKind } from '../../project/settings/schema';
import type { BootFiles } from '../bootloaders/bootloader';
import type { Config } from '../../project/project';
import type { Progress } from '../../host/progress';

export type ImageFormat = Config['image']['format'];

/** Arranges a bootloader's files into something that a machine can boot. */
export interface ImageBuilder {
  readonly extension: string;
  readonly medium: 'cdrom' | 'disk' | 'directory';
  readonly firmwares: FirmwareKind[];
  /** Works out the whole image and refuses what the format cannot hold. It writes nothing. */
  plan(boot: BootFiles, settings: Config['image']): PlannedImage;
}

export interface PlannedImage {
  isFolder?: boolean;
  /** Creates the file or folder at `path`, which does not exist yet. A promise is awaited. */
  write(path: string, progress: Progress): unknown;
}
