import { isatty } from 'node:tty';
import { OsdevError } from '../../formats/osdev-error';
import { saveBoot } from '../../pipeline/boot-files';
import { isTestBinary } from '../../pipeline/cargo/test-binary';
import { readSymbolFile } from '../../pipeline/diagnosis/symbol-file';
import type { InspectionFlags } from '../../pipeline/inspection/inspection';
import { parsePort } from '../../pipeline/loopback';
import { runFile } from '../../pipeline/run-file';
import { statusOf } from '../../pipeline/runners/report';
import { openKeyboard } from '../../pipeline/seat/keyboard';
import type { SeatFlags } from '../../pipeline/seat/seat';
import { formatVerdict, wantsColour } from '../../pipeline/verdict';
import { openProject, type ProjectFlags } from './project-flags';
import type { RunnerArguments } from './runner-arguments';
import { finishOutput, outputLost } from './standard-output';

export interface RunFlags extends ProjectFlags, SeatFlags, InspectionFlags {
  report?: string;
  screenshot?: string;
  quiet?: boolean;
  symbols?: string;
  /** As by `osdev start`. */
  isAttended?: boolean;
}

export async function run(file: string, flags: RunFlags, { qemu, harness }: RunnerArguments): Promise<number> {
  const project = openProject(flags);
  const { trace, traceFile, cpuProfile } = flags;
  const say = (message: string) => void process.stderr.write(`${message}\n`);
  const onNotice = flags.quiet ? () => {} : say;
  const files = { report: flags.report, screen: flags.screenshot };
  if (harness.length > 0 && !isTestBinary(file)) {
    throw new OsdevError(
      `${harness[0]} is neither a flag nor an option of QEMU. Give one file; for the kernel, use --cmdline.`,
    );
  }
  if (harness.length > 0) onNotice(`A kernel cannot be given ${harness.join(' ')}, so all its tests run.`);

  const isAttended = flags.isAttended || (isCargoOnTerminal() && !isTestBinary(file));
  if (!isAttended && (flags.screen ?? flags.port) !== undefined) {
    onNotice('--screen and --port apply only to `osdev start`. For a picture of the last screen, use --screenshot.');
  }
  const seat = isAttended ? await (await import('../../pipeline/seat/seat')).openSeat(flags, onNotice) : undefined;
  try {
    const result = await runFile(project, file, {
      qemuArgs: qemu,
      gdb: parsePort('--gdb', flags.gdb),
      symbols: flags.symbols === undefined ? undefined : readSymbolFile(flags.symbols),
      symbolFile: flags.symbols,
      files,
      cancel: outputLost,
      trace,
      traceFile,
      cpuProfile,
      skipsScreen: !seat && !flags.screenshot,
      onSerial: (bytes) => void process.stdout.write(Buffer.from(bytes)),
      onNotice,
      onTrace: flags.quiet ? say : undefined,
      // The embedded emulator reads no input, so that its runs repeat.
      openInput: ({ emulator }) => (emulator === 'embedded' ? undefined : openKeyboard()),
      ...seat?.hooks,
    });
    await seat?.leave(result);
    await saveBoot(result, files);
    await finishOutput();
    process.stderr.write(formatVerdict(result, wantsColour(process.stderr)));
    if (files.screen && !result.screen) say(`The machine has no screen, so ${files.screen} was not written.`);
    await seat?.linger?.(result);
    return statusOf(result.report);
  } finally {
    seat?.close();
  }
}

/** cargo sets both variables for its runner. */
function isCargoOnTerminal({ CARGO, CARGO_MANIFEST_DIR, CI } = process.env): boolean {
  return Boolean(CARGO && CARGO_MANIFEST_DIR && !CI) && isatty(0) && isatty(1);
}
