import { basename } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  boardNamed,
  type Card,
  type DiskOptions,
  type Finding,
  type FirmwareFactory,
  CPU_MODELS,
  isAtRest,
  loadCards,
  loadFirmware,
  loadMachine,
  loadSanitizers,
  type Machine,
  type MachineOptions,
  type Observer,
  usbCards,
  withDiskControllers,
} from '../../../emulator';
import { awaitsKey } from '../../../emulator/inspect/key-test';
import { OsdevError } from '../../../messages/osdev-error';
import { asBuffer } from '../../host/as-buffer';
import { atOnce, withTemporaryFolder } from '../../host/cleanup';
import { type DiskImage, openDiskImage } from '../../host/disk-image';
import { readExecutable } from '../../image/reading/file-kind';
import { withFileSource } from '../../host/file-source';
import { drivesOf, otherDrives, type PlannedDrive } from '../drives';
import { DebugConsole } from './debug-console';
import { type Drive, driveAtFullSpeed, driveWithScript } from './driver';
import type { Fittings } from './fittings';
import { diskOfFolder } from '../folder-disk';
import { kernelFilesOf } from './kernel-files';
import { prebuiltRuntime } from './prebuilt';
import type { RunEnd, Runner, RunRequest } from '../runner';

const NEWLINE = 0x0a;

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
  const { onNotice, signal, input, gdb } = request;
  // Output is passed on at points that the guest decides, not the host's clock, so that a run that `until` ends repeats.
  const output: number[] = [];
  const flush = () => output.length > 0 && request.onSerial(Uint8Array.from(output.splice(0)));
  const debugConsole = new DebugConsole(onNotice);
  const listener: Observer = {
    serial: (byte) => output.push(byte) && byte === NEWLINE && flush(),
    round: flush,
    debugConsole: fittings.onDebugConsole ?? ((byte) => debugConsole.write(byte)),
    finding: ({ rule, message }) => request.checks?.[rule] !== 'off' && onNotice(message),
    reboot: (how, count) => onNotice(`${how} It starts again, for reboot ${count}.`),
    erase: () => request.loaderWatch?.see(machine.pc.display.text()),
  };
  const attended = request.onControls && { date: new Date().setUTCMilliseconds(0) };
  const unattended = request.operate ? driveWithScript(request.operate) : driveAtFullSpeed;
  const usualDriver = async () => (attended ? (await import('./wall-clock')).driveOnWallClock(request) : unattended);
  const driver = await (fittings.driver?.(request, usualDriver) ?? usualDriver());
  const drive: Drive = (...parameters) => driver(...parameters).then(() => void flush());

  const board = fittings.options?.board ?? boardNamed(request.machine);
  const cards = withDiskControllers(board, [...devices.cards, ...usbCards(request.usb)], devices.disks);
  const model = request.cpu && CPU_MODELS[request.cpu];
  await loadCards(cards);
  const { cores, allocators = [] } = request;
  const checks = request.sanitize ? await loadSanitizers({ cores, allocators, kernels: await kernelFilesOf(request) }) : {};
  const companions = [...(checks.companions ?? []), ...(request.companions ?? [])];
  let machine: Machine = new (await loadMachine(board))(
    { ...request, model, ...devices, cards, ...attended, ...fittings.options, ...checks, companions, prebuilt: prebuiltRuntime() },
    listener,
  );
  const adopt = (successor: Machine) => {
    (machine = successor).observe(listener);
    request.onMachine?.(machine);
  };
  const explain = async (paused: Machine, findings: readonly Finding[]) =>
    (await request.explain?.(paused, findings, paused.pc.stopped && endOf(paused, true))) ?? '';
  const hold = () => machine.hold();
  const receive = (bytes: Uint8Array) => machine.receive({ kind: 'serial', bytes });
  request.onMachine?.(machine);
  signal.addEventListener('abort', hold);
  if (input && !attended && !request.standIn) {
    input.on('data', receive);
    // From the next turn on the stream flows, so an answer to the guest arrives before its next instruction.
    await nextTurn();
  }
  try {
    const mayTakeInput = () => !signal.aborted && isAtRest(machine.pc.stopped) && machine.listensToSerial;
    if (gdb) await (await import('./gdb-server')).runUnderGdb(gdb, request, machine, drive, { adopt, explain });
    else await drive(machine, () => signal.aborted, request.backlog);
    const goesOn = async () => fittings.outlast?.(machine) ?? (mayTakeInput() && request.awaitInput?.());
    while (await goesOn()) await drive(machine, () => signal.aborted, request.backlog);
    return endOf(machine, request.skipsScreen);
  } finally {
    debugConsole.flush();
    signal.removeEventListener('abort', hold);
    input?.off('data', receive);
  }
}

function endOf(machine: Machine, skipsScreen = false): RunEnd {
  const { pc, instructions, guestSeconds } = machine;
  const { state } = pc.processors[0];
  const isStuck = pc.stopped?.outcome === 'timeout';
  const end: RunEnd = {
    ...(pc.stopped ?? { outcome: 'stopped' }),
    instructions,
    guestSeconds,
    machine,
    restingAddress: state.cpl === 0 ? state.codeAddress : undefined,
    screen: skipsScreen && !isStuck ? undefined : pc.display.picture(),
    screenText: pc.display.text(),
  };
  return isStuck && awaitsKey(machine) ? { ...end, outcome: 'idle', waitsFor: 'key' } : end;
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
