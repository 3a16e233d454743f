import { dirname } from 'node:path';
import { OsdevError } from '../../messages/osdev-error';
import { loopback, parsePort } from '../host/loopback';
import type { ImageContents } from '../image/reading/image-contents';
import { isOutsideKernel } from '../image/reading/kernel';
import { readSymbolFile } from '../image/reading/symbol-file';
import { architectures } from '../project/architecture';
import type { Project } from '../project/project';
import { Rank } from '../project/settings/layer';
import type { FirmwareKind } from '../project/settings/schema';
import type { InspectionFlags } from '../run/embedded/inspection';
import { GDB_PORT, gdbOfLine } from '../run/qemu-line/debugging';
import { furtherWords } from '../run/qemu-line/plain-options';
import type { MachinePlan } from '../run/runner';
import type { KernelEvidence } from '../verdict/kernel-evidence';
import { type Expectation, successStatus } from '../verdict/report';
import { checkRuleNames } from '../verdict/severity';
import type { Bootable } from './bootable';
import type { EmulatorChoice } from './choose-runner';
import { extraDisks } from './extra-disks';
import { networkRequest } from './network-request';
import type { RunFlags } from './run-flags';

/** All that is decided about a run before it starts: the machine, and what it is judged by. */
export interface RunPlan extends MachinePlan, Expectation, KernelEvidence {
  /** With the arguments that have QEMU wait for GDB, if it is to. */
  choice: EmulatorChoice;
  /** QEMU's arguments leave the serial port unconnected. */
  isSerialOff?: boolean;
  /** What these would be if nobody sat at the machine or debugged it. */
  unattended: Pick<RunPlan, 'idleSeconds' | 'timeoutSeconds'>;
  /** Only if the run is traced or profiled. */
  inspection?: InspectionFlags;
}

/** What one run asks for, beyond the settings. */
export interface Wishes extends Pick<Expectation, 'expected' | 'needsPlan'> {
  flags: RunFlags;
  /** Somebody sits at the machine. */
  isAttended: boolean;
  /** The user's own runner stands in for the chosen emulator. */
  hasOwnRunner: boolean;
}

/** The one place where settings, flags and QEMU's arguments are weighed against each other. */
export function planRun(project: Project, bootable: Bootable, chosen: EmulatorChoice, wishes: Wishes): RunPlan {
  const { runner, run, test } = project.config;
  const { kind, command, qemu, timeout, firmware, memory, idle, disks, keepDiskWrites, network, ...hardware } = runner;
  const { flags, isAttended, hasOwnRunner, expected, needsPlan } = wishes;
  const { medium, kernel } = bootable;
  const { isTest } = chosen;
  const { isPc } = architectures[chosen.architecture];
  const { successExitCode } = test;

  const asked = chosen.line;
  const symbols = flags.symbols === undefined ? (bootable.symbols ?? kernel?.elf) : readSymbolFile(flags.symbols);
  const port = parsePort('--gdb', flags.gdb);
  const server = port === undefined ? asked && gdbOfLine(asked, false) : { port };
  const choice = port === undefined ? chosen : withGdb(chosen, port);
  const isDebugged = server !== undefined || (choice.emulator === 'qemu' && choice.qemuArgs.some(isDebuggerFlag));
  const isFlag = (key: string) => project.ranks.get(key) === Rank.Flag;
  const timeoutSeconds = (isTest && !isFlag('runner.timeout') ? test.timeout : undefined) ?? timeout;
  const debuggee = {
    bits: symbols?.bits ?? 64,
    booted: kernel?.bytes,
    successExitCode: successStatus({ expected, successExitCode }),
  };
  return {
    ...hardware,
    choice,
    medium,
    line: furtherWords(chosen.qemuArgs).length > 0 ? asked : undefined,
    machine: asked?.machine ?? hardware.machine,
    firmware: chooseFirmware(bootable, isPc, asked?.firmware ?? firmware),
    disks: extraDisks(runner, medium, isPc),
    network: networkRequest(project, hasOwnRunner ? undefined : choice.emulator),
    memoryMiB: asked?.memoryMiB ?? memory,
    cores: asked?.cores ?? hardware.cores,
    isSerialOff:
      choice.emulator === 'embedded' &&
      qemu.serial.mode === 'none' &&
      !choice.qemuArgs.some((word) => /^(mon:)?stdio\b/.test(word)),
    // Whoever attaches a debugger or sits at the machine takes their time.
    idleSeconds: isAttended ? 0 : idle,
    timeoutSeconds: isDebugged || (isAttended && !isFlag('runner.timeout')) ? 0 : timeoutSeconds,
    unattended: { idleSeconds: idle, timeoutSeconds },
    seeds: isAttended ? 0 : seedsOf(project, Boolean(isTest)),
    gdb: server && { ...server, ...debuggee },
    lateGdb: { port: GDB_PORT, takesAnyPort: true, runsAtOnce: true, ...debuggee },
    inspection: (flags.trace ?? flags.traceFile ?? flags.cpuProfile) === undefined ? undefined : flags,
    isTest,
    isPc,
    expected,
    needsPlan,
    until: run.until,
    successExitCode,
    checks: checkRuleNames(project.config.checks),
    symbols,
    isOutsideKernel: kernel && ((address) => isOutsideKernel(kernel, address)),
    contents: medium.kind === 'kernel' ? undefined : contentsReader(medium.path, kernel && dirname(kernel.hostPath)),
    sourceRoot: project.root,
  };
}

function chooseFirmware({ firmwares, medium }: Bootable, isPc: boolean, firmware = firmwares[0]): FirmwareKind {
  if (firmwares.includes(firmware)) return firmware;
  if (!isPc && medium.kind === 'kernel')
    throw new OsdevError('A bare kernel does not boot under UEFI. Leave out --firmware, or make it a Limine kernel.');
  throw new OsdevError(
    `The image boots only under ${firmwares[0].toUpperCase()}, not under ${firmware.toUpperCase()}. ` +
      `Use --firmware ${firmwares[0]}, or make an image that boots under both.`,
  );
}

/** QEMU has a server of its own, which its arguments turn on. */
function withGdb(choice: EmulatorChoice, port: number): EmulatorChoice {
  if (choice.emulator === 'embedded') return choice;
  if (choice.emulator === 'qemu') {
    return { ...choice, qemuArgs: [...choice.qemuArgs, '-gdb', `tcp:${loopback}:${port}`, '-S'] };
  }
  throw new OsdevError('--gdb cannot reach the program in runner.command. Add --emulator embedded or --emulator qemu.');
}

function isDebuggerFlag(argument: string): boolean {
  return /^--?(s|S|gdb)$/.test(argument);
}

export function contentsReader(image: string, buildFolder?: string): () => Promise<ImageContents> {
  let contents: ImageContents | undefined;
  return async () => (contents ??= (await import('../image/reading/image-contents')).contentsOf(image, buildFolder));
}

/** How many are tried. One that is given by its number is the only one that runs. */
export function seedsOf({ config, ranks }: Project, isTest: boolean): number {
  if (ranks.has('runner.seed')) return 0;
  return (isTest && ranks.get('runner.seeds') !== Rank.Flag ? config.test.seeds : undefined) ?? config.runner.seeds;
}
