import { statSync } from 'node:fs';
import { baysOf, boardNamed } from '../../emulator';
import { floppyFormats, formatHolding } from '../../formats/floppy';
import { sectorSize } from '../../formats/layout';
import { OsdevError } from '../../messages/osdev-error';
import { identityOf } from '../host/destination';
import { withDiskImage } from '../host/disk-image';
import type { Config } from '../project/project';
import { diskTable } from '../project/settings/disks';
import type { BootMedium, ExtraDisk } from '../run/runner';

/** `runner.disks`, checked so that both emulators refuse the same things in the same words. */
export function extraDisks(runner: Config['runner'], medium: BootMedium, isPc = true): ExtraDisk[] {
  const disks = runner.disks.map(diskTable).map(({ file: path, readOnly: isReadOnly, ...rest }) => ({
    ...rest,
    ...{ path, isReadOnly, keepsWrites: runner.keepDiskWrites && !isReadOnly },
  }));
  if (isPc) checkRoom(runner, medium, disks);
  if (runner.bootBus === 'floppy' && medium.kind === 'disk')
    check({ path: medium.path, bus: 'floppy', keepsWrites: false });
  const files = disks.flatMap(check);
  if (disks.some(({ keepsWrites }) => keepsWrites)) {
    const ofImage = medium.kind === 'directory' ? [] : withDiskImage(medium, (_, { paths }) => paths);
    const identities = [...ofImage, ...files].map((path) => identityOf(path));
    const isShared = (path: string) => identities.filter((identity) => identity === identityOf(path)).length > 1;
    const shared = disks.find(({ path, keepsWrites }) => keepsWrites && isShared(path));
    if (shared)
      throw new OsdevError(
        `${shared.path} is attached twice, so its writes cannot be kept. Give runner.disks a copy of it.`,
      );
  }
  return disks;
}

/** IDE is the bus that fills up first, and nothing in the settings shows that the image takes one of its bays. */
function checkRoom({ machine, bootBus }: Config['runner'], medium: BootMedium, disks: readonly ExtraDisk[]): void {
  const bays = baysOf(boardNamed(machine).functions).filter(({ bus }) => bus === 'ide');
  const room = bays.length - Number(medium.kind !== 'kernel' && (bootBus ?? 'ide') === 'ide');
  const count = disks.filter(({ bus = 'ide' }) => bus === 'ide').length;
  if (bays.length > 0 && count > room) {
    throw new OsdevError(
      `runner.disks names ${count} disks, and the IDE controller has room for ${room}. Put some on another bus, such as ahci.`,
    );
  }
}

/** Returns the files that the disk is read from. */
function check(disk: ExtraDisk): readonly string[] {
  const { path, bus, keepsWrites } = disk;
  const refuse = (why: string) => new OsdevError(`${path} ${why}`);
  const kinds = 'runner.disks takes raw and qcow2 disk images.';
  if (statSync(path, { throwIfNoEntry: false })?.isFile() === false) throw refuse(`is not a file. ${kinds}`);
  return withDiskImage(disk, ({ size }, { paths }) => {
    if (size === 0) throw refuse(`is empty. ${kinds}`);
    const whole = bus === 'floppy' ? formatHolding(size)?.size : size;
    if (!whole)
      throw refuse(
        `is larger than any floppy, which holds at most ${floppyFormats[2880].size / 1024} KiB. Use another bus.`,
      );
    if (keepsWrites && size < whole)
      throw refuse(`is shorter than its floppy, so its writes cannot be kept. Pad it to ${whole} bytes.`);
    if (keepsWrites && size % sectorSize !== 0)
      throw refuse(`ends within a sector, so its writes cannot be kept. Pad it to a multiple of ${sectorSize} bytes.`);
    return paths;
  });
}
