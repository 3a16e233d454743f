import { join } from 'node:path';
import type { DiskOptions } from '../../../../emulator';
import { sourceOf } from '../../../../formats/byte-source';
import { OsdevError } from '../../../../messages/osdev-error';
import { atOnce, deferCleanup, withTemporaryFolder } from '../../../host/cleanup';
import { identityOf } from '../../../host/destination';
import { type DiskFile, openDiskImage, withDiskImage } from '../../../host/disk-image';
import { imagePlaceholder } from '../../command-runner';
import type { LineDrive } from '../../qemu-line/drives';
import type { QemuLine } from '../../qemu-line/line';
import type { RunRequest } from '../../runner';
import type { Fittings } from '../fittings';

type Opened = Pick<Fittings, 'disks' | 'replacesImage'>;

/** Lends `use` the drives of a command line, with their files open. */
export async function withLineDrives<T>(
  line: QemuLine,
  request: RunRequest,
  use: (drives: Opened) => Promise<T>,
): Promise<T> {
  const holdsImage = ({ path }: LineDrive) => path?.endsWith(imagePlaceholder) === true;
  const drives = line.drives.map((drive) =>
    holdsImage(drive) ? { ...drive, path: request.medium.path, keepsWrites: false } : drive,
  );
  const replacesImage = request.standIn !== undefined || line.drives.some(holdsImage);
  checkSharing(drives);

  const open = async (runFolder: string) => {
    const closers: (() => void)[] = [];
    try {
      const disks: DiskOptions[] = [];
      for (const { path, isFolder, format, keepsWrites, ...placement } of drives) {
        const file = path && { path, format, keepsWrites };
        const source = !file
          ? { image: sourceOf(new Uint8Array()) }
          : isFolder
            ? await openFolder(file, join(runFolder, String(disks.length)), request)
            : openFile(file, request);
        if ('close' in source) closers.push(source.close);
        disks.push({
          ...placement,
          image: source.image,
          persist: 'persist' in source ? source.persist : undefined,
          isFallback: replacesImage,
        });
      }
      return await use({ disks, replacesImage });
    } finally {
      for (const close of closers) (request.closeLater ?? atOnce)(close);
    }
  };
  return drives.some(({ isFolder }) => isFolder) ? withTemporaryFolder(open, request.closeLater) : open('');
}

/** QEMU would write to a qcow2 file, so a line seldom says `snapshot`. */
function openFile(file: DiskFile, { onNotice }: RunRequest) {
  const isQcow2 =
    file.keepsWrites && withDiskImage({ ...file, keepsWrites: false }, (_, { format }) => format === 'qcow2');
  if (isQcow2)
    onNotice(
      `What the guest writes to ${file.path} is lost at the end, since qcow2 is only read. For a raw copy, use qemu-img convert.`,
    );
  return openDiskImage({ ...file, keepsWrites: file.keepsWrites && !isQcow2 });
}

async function openFolder({ path: folder, keepsWrites }: DiskFile, runFolder: string, { onNotice }: RunRequest) {
  const { fingerprintsOf, makeFolderDrive, writeBack } = await import('./folder-drive');
  const path = await makeFolderDrive(folder, runFolder);
  const disk = openDiskImage({ path, format: 'raw', keepsWrites });
  if (!keepsWrites) return disk;
  let before: ReturnType<typeof fingerprintsOf> | undefined;
  return {
    image: disk.image,
    persist(offset: number, bytes: Uint8Array) {
      before ??= fingerprintsOf(disk.image);
      disk.persist?.(offset, bytes);
    },
    close: deferCleanup(() => {
      if (before) writeBack(folder, before, disk.image, onNotice);
      disk.close();
    }),
  };
}

function checkSharing(drives: readonly LineDrive[]): void {
  const identities = drives.map(({ path }) => path && identityOf(path));
  const shared = drives.find(
    ({ keepsWrites }, at) =>
      keepsWrites && identities[at] && identities.filter((one) => one === identities[at]).length > 1,
  );
  if (shared)
    throw new OsdevError(`${shared.path} is in two drives, so its writes cannot be kept. Use a copy, or -snapshot.`);
}
