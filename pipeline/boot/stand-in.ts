import { isAtRest, type Machine } from '../../emulator';
import { type Elf, isElf, readElf } from '../../formats/elf';
import { OsdevError } from '../../messages/osdev-error';
import { withFileSource } from '../host/file-source';
import { GRACE_MILLISECONDS } from '../host/loopback';
import { explainMemoryError } from '../host/memory-errors';
import { readExecutable } from '../image/reading/file-kind';
import { embeddedRunner } from '../run/embedded/embedded';
import { gdbOfLine } from '../run/qemu-line/debugging';
import type { QemuLine } from '../run/qemu-line/line';
import type { BootMedium } from '../run/runner';
import { judge } from '../verdict/judge';
import type { BootResult } from '../verdict/report';
import { contentsReader, type RunPlan } from './plan';
import { type RunHooks, runMachine } from './run-machine';

export interface StandInHooks extends Pick<
  RunHooks,
  'input' | 'onSerial' | 'onNotice' | 'onControls' | 'hold' | 'cancel'
> {
  hasTerminal: boolean;
  onLog(lines: string): void;
  /** The guest has stopped without a crash, and the machine stays. */
  onRest(summary: string): void;
}

const QEMU_MEMORY_MIB = 128;
/** A guest that only ticks for this long is taken to be done, and not to be asleep. */
const IDLE_SECONDS = 600;

/** Runs a whole QEMU command line on the embedded emulator. No osdev.toml has a say. */
export async function standInForQemu(
  line: QemuLine,
  { hasTerminal, onLog, onRest, ...hooks }: StandInHooks,
): Promise<BootResult> {
  const plan = await planOf(line, hasTerminal);
  const mayStay = async (machine: Machine) => {
    const { stopped } = machine.pc;
    if (!stopped) return true;
    const { ending, diagnosis } = await judge({ ...stopped, machine }, { ...plan, replaySeconds: 0 });
    if (ending.outcome !== 'panic' && (hasTerminal || !isAtRest(stopped))) onRest(diagnosis.summary);
    return ending.outcome !== 'panic';
  };
  const request = { ...plan, ...hooks, standIn: { hasTerminal, mayStay, onLog }, skipsScreen: !hooks.onControls };
  return runMachine(embeddedRunner, request).catch((error) => Promise.reject(explainMemoryError(error)));
}

async function planOf(line: QemuLine, hasTerminal: boolean): Promise<Omit<RunPlan, 'choice' | 'unattended'>> {
  const { firmware = 'bios', memoryMiB = QEMU_MEMORY_MIB, cores = 1, kernel, consoles } = line;
  if (kernel && firmware === 'uefi') {
    throw new OsdevError(
      '-kernel works only under the BIOS. For UEFI, put the file in a folder as EFI/BOOT/BOOTX64.EFI, and give -drive file=fat:FOLDER.',
    );
  }
  const medium = mediumOf(line);
  const symbols = kernel && symbolsIn(kernel.path);
  const gdb = gdbOfLine(line, consoles.monitors.length > 0);
  const contents = medium.kind === 'kernel' || line.drives[0].isFolder ? undefined : contentsReader(medium.path);
  return {
    ...{ line, medium, firmware, memoryMiB, cores, symbols },
    reboots: line.reboots ? Infinity : 0,
    idleSeconds: hasTerminal ? 0 : IDLE_SECONDS,
    timeoutSeconds: 0,
    // No status is a failure by itself, but only a failure is looked into.
    successExitCode: 33,
    gdb: gdb && {
      ...gdb,
      bits: await registerBits(line, symbols, contents),
      patience: hasTerminal ? undefined : GRACE_MILLISECONDS,
    },
    contents,
    sourceRoot: process.cwd(),
  };
}

/** QEMU has a program for each width, and GDB takes only that of its symbols. Here the line or the kernel must tell. */
async function registerBits(line: QemuLine, symbols: Elf | undefined, contents: RunPlan['contents']): Promise<32 | 64> {
  if (line.names32BitProcessor) return 32;
  return (symbols ?? (await contents?.())?.kernels.at(0)?.elf)?.bits ?? 64;
}

/** Where a diagnosis looks for the kernel. */
function mediumOf({ kernel, drives }: QemuLine): BootMedium {
  if (kernel) return { kind: 'kernel', path: kernel.path };
  const { path, kind } = drives.at(0) ?? {};
  if (!path)
    throw new OsdevError('There is nothing to boot. Give -kernel, -cdrom, -hda, or a -drive that a device takes.');
  return { kind: kind === 'cdrom' ? kind : 'disk', path };
}

/** What is wrong with the file is said when it is loaded. */
function symbolsIn(path: string): Elf | undefined {
  try {
    const bytes = withFileSource(path, readExecutable);
    return isElf(bytes) ? readElf(bytes) : undefined;
  } catch (error) {
    if (error instanceof OsdevError) return undefined;
    throw error;
  }
}
