import { type BootResult, successStatus } from '../verdict/report';
import type { Readable } from 'node:stream';
import { OsdevError } from '../../messages/osdev-error';
import { firstOf } from '../host/abort-signals';
import { isOutsideKernel, type Bootable } from './bootable';
import type { Project } from '../project/project';
import { withoutCiCommands } from '../../messages/guest-text';
import type { ImageContents } from '../image/reading/image-contents';
import type { InspectionFlags } from '../run/embedded/inspection';
import { explainMemoryError } from '../host/memory-errors';
import { loadRunner, type EmulatorChoice } from './choose-runner';
import { extraDisks } from './extra-disks';
import { readForEmbedded } from '../run/embedded/embedded-arguments';
import { gdbOfArguments, withGdb } from '../run/gdb-port';
import { networkRequest } from './network-request';
import { runMachine, type MachineRequest } from './run-machine';
import type { Runner } from '../run/runner';

export interface BootOptions extends EmulatorChoice, InspectionFlags {
  onSerial(bytes: Uint8Array): void;
  onNotice(message: string): void;
  /** Takes a trace that has no file, in place of `onNotice`. */
  onTrace?(lines: string): void;
  input?: Readable;
  /** @internal */
  isInputPrompt?: MachineRequest['isInputPrompt'];
  /** The user's own, in place of the chosen emulator. */
  runner?: Runner;
  listen?: MachineRequest['listen'];
  listenToFrame?: MachineRequest['listenToFrame'];
  onLink?: MachineRequest['onLink'];
  /** For a diagnosis, in place of the kernel's own. */
  symbols?: MachineRequest['symbols'];
  /** @internal What a test asks, beyond passing as any test does. */
  test?: Pick<MachineRequest, 'operator' | 'expected' | 'needsPlan' | 'onMachine'>;
  skipsScreen?: MachineRequest['skipsScreen'];
  /** The port on which to wait for GDB. */
  gdb?: number;
  cancel?: AbortSignal;
  onControls?: MachineRequest['onControls'];
}

/** Boots on the machine that the project's settings describe, and judges the outcome. */
export function boot(project: Project, bootable: Bootable, options: BootOptions): Promise<BootResult> {
  return bootOnRunner(project, bootable, options).catch((error) => Promise.reject(explainMemoryError(error)));
}

async function bootOnRunner(project: Project, bootable: Bootable, options: BootOptions): Promise<BootResult> {
  const { runner: machine, run, test } = project.config;
  const { medium, firmwares, kernel } = bootable;
  const { onSerial, input, isTest, listen, gdb, onControls } = options;
  const onNotice = (message: string) => options.onNotice(withoutCiCommands(message));
  const firmware = machine.firmware ?? firmwares[0];
  if (!firmwares.includes(firmware)) {
    throw new OsdevError(
      `The image boots only under ${firmwares[0].toUpperCase()}, not under ${firmware.toUpperCase()}. ` +
        `Use --firmware ${firmwares[0]}, or make an image that boots under both.`,
    );
  }
  if (options.notice && !options.runner) onNotice(options.notice);
  const asked = options.emulator === 'embedded' ? readForEmbedded(options.qemuArgs).understood : undefined;
  const isSerialOff = asked && machine.qemu.serial.mode === 'none' && !asked.serialOnStdio;
  const ownTimeout = isTest && project.origins.get('runner.timeout') !== '--timeout' ? test.timeout : undefined;
  const symbols = options.symbols ?? bootable.symbols ?? kernel?.elf;
  const choice = gdb === undefined ? options : withGdb(options, gdb, onNotice);
  const server = gdb === undefined ? gdbOfArguments(asked) : { port: gdb };
  const isDebugged = server !== undefined || (choice.emulator === 'qemu' && choice.qemuArgs.some(isDebuggerFlag));
  // Whoever attaches a debugger or sits at the machine takes their time.
  const isUnhurried = isDebugged || (onControls && project.origins.get('runner.timeout') !== '--timeout');
  const runner = options.runner ?? (await loadRunner(project, choice, onNotice));
  const inspection =
    (options.trace ?? options.traceFile ?? options.cpuProfile) === undefined
      ? undefined
      : (await import('../run/embedded/inspection')).inspect(options, {
          emulator: runner.name,
          isDebugged,
          symbols,
          onTrace: options.onTrace ?? onNotice,
        });
  return runMachine(runner, {
    medium,
    disks: extraDisks(machine, medium),
    network: networkRequest(project, options.runner ? undefined : options.emulator),
    listenToFrame: options.listenToFrame,
    onLink: options.onLink,
    firmware,
    memoryMiB: asked?.memoryMiB ?? machine.memory,
    cores: asked?.cores ?? machine.cores,
    idleSeconds: onControls ? 0 : machine.idle,
    timeoutSeconds: isUnhurried ? 0 : (ownTimeout ?? machine.timeout),
    gdb: server && { ...server, bits: symbols?.bits ?? 64, successExitCode: successStatus(test) },
    isTest,
    ...options.test,
    skipsScreen: options.skipsScreen,
    listen,
    until: run.until,
    successExitCode: test.successExitCode,
    isOutsideKernel: kernel && ((address) => isOutsideKernel(kernel, address)),
    symbols,
    contents: medium.kind === 'kernel' ? undefined : contentsReader(medium.path),
    sourceRoot: project.root,
    onSerial: isSerialOff ? () => {} : onSerial,
    onNotice,
    input,
    isInputPrompt: options.isInputPrompt,
    onControls,
    onMachine: inspection?.onMachine ?? options.test?.onMachine,
    cancel: firstOf(options.cancel, inspection?.failed),
  }).finally(inspection?.close);
}

function contentsReader(image: string): () => Promise<ImageContents> {
  let contents: ImageContents | undefined;
  return async () => (contents ??= (await import('../image/reading/image-contents')).contentsOf(image));
}

function isDebuggerFlag(argument: string): boolean {
  return /^--?(s|S|gdb)$/.test(argument);
}
