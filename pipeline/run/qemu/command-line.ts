import { join } from 'node:path';
import { DEBUG_EXIT } from '../../../emulator';
import { hex } from '../../../messages/hex';
import { type Architecture, architectures } from '../../project/architecture';
import type { Config } from '../../project/project';
import { imagePlaceholder } from '../command-runner';
import type { PlannedDrive } from '../drives';
import type { BootMedium, MachinePlan } from '../runner';
import { driveArguments } from './drive-arguments';
import { exitPortFiles } from './exit-port';
import { networkArguments } from './network-arguments';
import { escape } from './option-value';
import type { Ovmf } from './ovmf';
import type { QmpListener } from './qmp';
import { systems } from './systems';
import { UserArguments } from './user-arguments';

export type QemuSettings = Config['runner']['qemu'] & {
  gui: boolean;
  architecture?: Architecture;
  /** What paths in `binary` and `extraArgs` are relative to. */
  cwd?: string;
};

export interface Launch {
  settings: QemuSettings;
  /** The path of a `directory` is that of the disk made of it. */
  request: MachinePlan;
  /** This run's own folder. */
  folder: string;
  qmp: QmpListener['address'];
  /** With this run's own copy of whichever file holds the variables. */
  ovmf?: Ovmf;
  /** A bare kernel lies where QEMU would load its own firmware. */
  takesFirmwaresPlace?: boolean;
  accelerator?: string;
  drives: readonly PlannedDrive[];
}

/** What `runner.cpu` adds for x86-64-v3. Without KVM, QEMU 7.2 lacks the last three. */
const v3Features = 'xsave xsaveopt avx avx2 fma f16c bmi1 bmi2 abm movbe aes pclmulqdq monitor pcid invpcid rdseed';

function processorOf({ settings: { cpu, architecture = 'x86_64' }, request }: Launch): string {
  const added = architecture === 'x86_64' && request.cpu === 'x86-64-v3' ? v3Features.split(' ') : [];
  return cpu ?? [systems[architecture].processor, ...added.map((feature) => `${feature}=on`)].join(',');
}

/** SeaBIOS says here what it boots. */
const biosLogPort = '0x402';

/** The x87's, which no 64-bit kernel uses. */
const unusedIrq = 13;

export function biosLogFile(folder: string): string {
  return join(folder, 'bios.log');
}

/** The user's arguments come last and unchanged. Where ours would clash with them, ours are left out. */
export function commandLine(launch: Launch): string[] {
  const { settings, request, folder, qmp, ovmf } = launch;
  const user = new UserArguments(settings.extraArgs);
  const unless = (names: string[], ...args: string[]) => (user.has(...names) ? [] : args);
  const { architecture = 'x86_64' } = settings;
  const { isPc } = architectures[architecture];
  const board = settings.machine === undefined && architecture === 'x86_64' ? request.machine : undefined;
  const machine = board ?? settings.machine ?? systems[architecture].machine;
  // Any other board that the user names has its own processor, and takes no screen of ours.
  const isVirt = /^(type=)?virt\b/.test(machine);
  const { screen } = systems[architecture];
  const placesImage = user.placesImage();
  const qmpSocket = 'path' in qmp ? `path=${escape(qmp.path)}` : `host=127.0.0.1,port=${qmp.port}`;
  return [
    ...['-machine', machine],
    ...(launch.accelerator ? ['-accel', launch.accelerator] : []),
    ...(isPc || isVirt || settings.cpu ? unless(['cpu'], '-cpu', processorOf(launch)) : []),
    ...unless(['m'], '-m', `${request.memoryMiB}M`),
    ...unless(['smp'], '-smp', String(request.cores)),
    // The default card would let the guest reach the network, and the firmware try to boot from it.
    ...(request.network ? networkArguments(request.network) : unless(['nic', 'net', 'netdev'], '-nic', 'none')),
    ...(settings.gui ? [] : unless(['display', 'nographic'], '-display', 'none')),
    // A reset or a power-off pauses the machine, so that we can ask why and take the screen.
    ...['-no-reboot', '-no-shutdown'],
    // It starts paused, so that no event comes before we listen.
    ...['-S', '-chardev', `socket,id=osdev-qmp,${qmpSocket}`, '-qmp', 'chardev:osdev-qmp'],
    ...(ovmf ? uefiArguments(ovmf, architecture) : isPc ? biosLogArguments(folder) : []),
    ...(launch.takesFirmwaresPlace ? unless(['bios'], '-bios', 'none') : []),
    ...driveArguments(launch.drives, {
      machine,
      isQemusChoice: board === undefined,
      isPc,
      isBare: request.medium.kind === 'kernel',
      placesImage,
      folder,
      usb: request.usb,
    }),
    ...(placesImage ? [] : kernelArguments(request.medium)),
    ...(screen && isVirt && !user.values('device').includes(screen) ? ['-device', screen] : []),
    ...unless(['boot'], '-boot', 'strict=on'),
    ...serialArguments(launch, user),
    ...(user.ownsExitPort() || !isPc ? [] : exitPortArguments(folder)),
    ...(logFile(launch) === undefined || user.has('D') ? [] : ['-D', join(folder, 'qemu.log')]),
    ...settings.extraArgs.map((argument) => argument.replaceAll(imagePlaceholder, () => request.medium.path)),
    // Only the log tells a triple fault from a deliberate reset. The last -d wins, so it repeats the user's items.
    ...['-d', [...user.values('d').slice(-1), 'cpu_reset'].join(',')],
  ];
}

/** Where QEMU logs. Undefined is standard error, where users who ask for a log expect it. */
export function logFile({ settings, folder }: Pick<Launch, 'settings' | 'folder'>): string | undefined {
  const user = new UserArguments(settings.extraArgs);
  return user.values('D').at(-1) ?? (user.has('d', 'trace') ? undefined : join(folder, 'qemu.log'));
}

/** Never -bios, which cannot take a split OVMF and gives a whole one no variable store. */
function uefiArguments({ code, vars }: Ovmf, architecture: Architecture): string[] {
  if (!vars && systems[architecture].uefi.isPayload) return ['-kernel', code];
  const flash = (path: string, more = '') => ['-drive', `if=pflash,format=raw${more},file=${escape(path)}`];
  return vars ? [...flash(code, ',readonly=on'), ...flash(vars)] : flash(code);
}

function kernelArguments(medium: BootMedium): string[] {
  if (medium.kind !== 'kernel') return [];
  return [
    ...['-kernel', medium.path],
    ...(medium.cmdline ? ['-append', medium.cmdline] : []),
    ...(medium.initrd ? ['-initrd', medium.initrd] : []),
  ];
}

/** QEMU's standard streams lead to us, so it never touches the terminal. */
function serialArguments({ settings: { serial }, folder }: Launch, user: UserArguments): string[] {
  if (user.has('serial')) return [];
  if (serial.mode === 'none') return ['-serial', 'none'];
  if (user.mentions(/^(mon:)?stdio\b/)) return ['-serial', 'null'];
  const withMonitor = serial.mode === 'mon:stdio' && !serial.separateMonitor;
  return [
    ...['-chardev', `stdio,id=osdev-serial,signal=off,mux=${withMonitor ? 'on' : 'off'},${orderLog(folder)}`],
    ...['-serial', 'chardev:osdev-serial'],
    ...(withMonitor ? ['-monitor', 'chardev:osdev-serial'] : []),
  ];
}

/** A UART, because it is the one device that takes a write of any width at any port and hands it to a file. */
function exitPortArguments(folder: string): string[] {
  return [
    ...['-chardev', `file,id=osdev-exit,path=${escape(exitPortFiles(folder).value)},${orderLog(folder)}`],
    ...['-device', `isa-serial,chardev=osdev-exit,index=3,iobase=${hex(DEBUG_EXIT.port)},irq=${unusedIrq}`],
  ];
}

function orderLog(folder: string): string {
  return `logfile=${escape(exitPortFiles(folder).order)},logappend=on`;
}

function biosLogArguments(folder: string): string[] {
  return [
    ...['-chardev', `file,id=osdev-bios,path=${escape(biosLogFile(folder))}`],
    ...['-device', `isa-debugcon,chardev=osdev-bios,iobase=${biosLogPort}`],
  ];
}
