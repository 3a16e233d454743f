import { basename } from 'node:path';
import {
  boardNamed,
  type Card,
  type DiskOptions,
  type FirmwareFactory,
  CPU_MODELS,
  loadCards,
  loadFirmware,
  loadMachine,
  loadSanitizers,
  type MachineOptions,
  usbCards,
  withDiskControllers,
} from '../../../emulator';
import { OsdevError } from '../../../messages/osdev-error';
import { asBuffer } from '../../host/as-buffer';
import { atOnce, withTemporaryFolder } from '../../host/cleanup';
import { type DiskImage, openDiskImage } from '../../host/disk-image';
import { readExecutable } from '../../image/reading/file-kind';
import { withFileSource } from '../../host/file-source';
import { drivesOf, otherDrives, type PlannedDrive } from '../drives';
import type { Fittings } from './fittings';
import { diskOfFolder } from '../folder-disk';
import { kernelFilesOf } from './kernel-files';
import { prebuiltRuntime } from './prebuilt';
import { runToEnd } from './run-to-end';
import type { RunEnd, Runner, RunRequest } from '../runner';

export const embeddedRunner: Runner = { name: 'embedded', run };

async function run(request: RunRequest): Promise<RunEnd> {
  const { medium, line } = request;
  if (medium.kind === 'directory') {
    return withTemporaryFolder(
      async (folder) => run({ ...request, medium: { kind: 'disk', path: await diskOfFolder(medium.path, folder) } }),
      request.closeLater,
    );
  }
  return line
    ? (await import('./line/with-line')).withLine(request, line, runWithDevices)
    : runWithDevices(request, {});
}

async function runWithDevices(request: RunRequest, fittings: Fittings): Promise<RunEnd> {
  const files: DiskImage[] = [];
  const attach = ({ path, format, keepsWrites, padding, holdsImage, ...placement }: PlannedDrive): DiskOptions => {
    const file = openDiskImage({ path, format, keepsWrites });
    files.push(file);
    return { ...placement, image: file.image, persist: file.persist, format: padding };
  };
  try {
    const firmware = fittings.options?.firmware ?? (await firmwareFor(request));
    const own = fittings.replacesImage ? otherDrives(request) : drivesOf(request);
    const disks = fittings.replacesImage
      ? [...(fittings.disks ?? []), ...own.map(attach)]
      : [...own.map(attach), ...(fittings.disks ?? [])];
    const runWithCards = (linked: RunRequest, cards: Card[]) =>
      runWith(linked, { firmware, disks, cards: fittings.arrange?.(cards) ?? cards }, fittings);
    const networks = [request.network ?? [], fittings.networks ?? []].flat();
    if (networks.length === 0) return await runWithCards(request, []);
    return await (await import('./embedded-network')).withNetworks(request, networks, runWithCards);
  } finally {
    for (const { close } of files) (request.closeLater ?? atOnce)(close);
  }
}

async function runWith(
  request: RunRequest,
  devices: Required<Pick<MachineOptions, 'firmware' | 'disks' | 'cards'>>,
  fittings: Fittings,
): Promise<RunEnd> {
  const attended = request.onControls && { date: new Date().setUTCMilliseconds(0) };
  const board = fittings.options?.board ?? boardNamed(request.machine);
  const cards = withDiskControllers(board, [...devices.cards, ...usbCards(request.usb)], devices.disks);
  const model = request.cpu && CPU_MODELS[request.cpu];
  await loadCards(cards);
  const { cores, allocators = [] } = request;
  const checks = request.sanitize
    ? await loadSanitizers({ cores, allocators, kernels: await kernelFilesOf(request) })
    : {};
  const companions = [...(checks.companions ?? []), ...(request.companions ?? [])];
  const Machine = await loadMachine(board);
  const options = { ...request, model, ...devices, cards, ...attended, ...fittings.options, ...checks, companions };
  return runToEnd((listener) => new Machine({ ...options, prebuilt: prebuiltRuntime() }, listener), request, fittings);
}

function firmwareFor({ firmware, medium }: RunRequest): Promise<FirmwareFactory> {
  if (medium.kind !== 'kernel') return loadFirmware(firmware);
  if (firmware === 'uefi') {
    throw new OsdevError(
      'The embedded emulator loads a bare kernel only under BIOS. Use --firmware bios or --emulator qemu.',
    );
  }
  const { path, cmdline = '', initrd } = medium;
  const read = (file: string) => asBuffer(withFileSource(file, readExecutable));
  return loadFirmware({
    name: basename(path),
    kernel: read(path),
    cmdline,
    modules: initrd ? [{ name: basename(initrd), bytes: read(initrd) }] : [],
  });
}
