import { isatty } from 'node:tty';
import { OsdevError } from '../messages/osdev-error';
import { saveBoot } from '../pipeline/boot/run-files';
import type { RunFlags } from '../pipeline/boot/run-flags';
import { isTestBinary } from '../pipeline/build/cargo/test-binary';
import { executablePath } from '../pipeline/build/executable';
import type { Step } from '../pipeline/graph/prepare';
import { checkBootable } from '../pipeline/project/kind';
import type { Project } from '../pipeline/project/project';
import { type FileRun, runFile } from '../pipeline/boot/run-file';
import { statusOf } from '../pipeline/verdict/report';
import { openKeyboard } from '../pipeline/run/interactive/keyboard';
import { withInterrupt } from '../pipeline/host/cleanup';
import type { FrontEnd } from '../pipeline/start/session';
import type { CargoRun } from '../pipeline/testing/cargo-runs';
import { formatVerdict, wantsColour } from '../pipeline/verdict/format-verdict';
import { openProject, type ProjectFlags } from './project-flags';
import type { RunnerArguments } from './runner-arguments';
import { finishOutput, outputLost } from './standard-output';

export interface RunCommandFlags extends ProjectFlags, RunFlags {
  quiet?: boolean;
  /** As by `osdev start`. */
  isAttended?: boolean;
  watch?: boolean;
}

export async function run(
  given: string | undefined,
  flags: RunCommandFlags,
  { qemu, harness }: RunnerArguments,
): Promise<number> {
  if (flags.watch && given === undefined) {
    if (harness.length > 0) throw new OsdevError(`${harness[0]} is neither a flag nor an option of QEMU.`);
    const source = await (await import('./watch')).watchedSource(flags);
    return (await import('../pipeline/start/watching')).attendProject(source, frontEnd(flags, qemu));
  }
  const project = openProject(flags);
  const onNotice = flags.quiet ? () => {} : say;
  const file = given ?? kernelOf(project);
  const steps: Step[] = [...(given ? [] : ['main' as const]), 'image', isTestBinary(file) ? 'test' : 'run'];
  // With no file of settings there is no other project.
  if (project.configFile) await (await import('../pipeline/graph/prepare')).prepare(project, steps, { onNotice });
  if (harness.length > 0 && !isTestBinary(file)) {
    throw new OsdevError(
      `${harness[0]} is neither a flag nor an option of QEMU. Give one file; for the kernel, use --cmdline.`,
    );
  }
  if (harness.length > 0) onNotice(`A kernel cannot be given ${harness.join(' ')}, so all its tests run.`);

  const mayHaveTable = isTestBinary(file) && project.config.test.cases.length > 0;
  const runs = mayHaveTable
    ? await (await import('../pipeline/testing/cargo-runs')).cargoRuns(project, file, onNotice)
    : [];
  for (const one of runs.length > 0 ? runs : [{ name: '', project }]) {
    if (one.name) onNotice(`On ${one.name}:`);
    const status = await runOnce(one, file, flags, qemu);
    if (status !== 0) return status;
  }
  return 0;
}

function kernelOf(project: Project): string {
  if (!project.configFile)
    throw new OsdevError("missing required argument 'file'. Give the file to boot, or run this beside an osdev.toml.");
  checkBootable(project);
  return executablePath(project);
}

function say(message: string): void {
  process.stderr.write(`${message}\n`);
}

async function runOnce(
  { project, operator, expected }: CargoRun,
  file: string,
  flags: RunCommandFlags,
  qemu: string[],
): Promise<number> {
  const target = { project, file };
  const front = frontEnd(flags, qemu, { operator, expected });
  if (flags.watch) return (await import('../pipeline/start/watching')).attendFile(target, front);
  if (flags.isAttended || (isCargoOnTerminal() && !isTestBinary(file)))
    return statusOf((await (await import('../pipeline/start/session')).attend(target, front)).report);

  if ((flags.screen ?? flags.port) !== undefined)
    front.onNotice(
      '--screen and --port apply only to `osdev start`. For a picture of the last screen, use --screenshot.',
    );
  if ((flags.input ?? flags.replay) !== undefined) front.onNotice('--input and --replay apply only to `osdev start`.');
  return withInterrupt(async (onInterruptible) => {
    const result = await front.run(target, {
      onInterruptible,
      cancel: outputLost,
      skipsScreen: !flags.screenshot && !operator,
      onSerial: (bytes) => void process.stdout.write(Buffer.from(bytes)),
      onNotice: front.onNotice,
      // The embedded emulator reads no input, so that its runs repeat.
      openInput: ({ emulator }) => (emulator === 'embedded' || operator ? undefined : openKeyboard()),
    });
    await front.conclude(result, target);
    return statusOf(result.report);
  });
}

function frontEnd(flags: RunCommandFlags, qemuArgs: string[], more: Partial<FileRun> = {}): FrontEnd {
  return {
    flags,
    end: outputLost,
    onNotice: flags.quiet ? () => {} : say,
    run: ({ project, file }, hooks) =>
      runFile(project, file, { qemuArgs, flags, onTrace: flags.quiet ? say : undefined, ...more, ...hooks }),
    async conclude(result) {
      await saveBoot(result, flags);
      await finishOutput();
      process.stderr.write(formatVerdict(result, wantsColour(process.stderr)));
      if (flags.screenshot && !result.screen) say(`The machine has no screen, so ${flags.screenshot} was not written.`);
    },
  };
}

/** cargo sets both variables for its runner. */
function isCargoOnTerminal({ CARGO, CARGO_MANIFEST_DIR, CI } = process.env): boolean {
  return Boolean(CARGO && CARGO_MANIFEST_DIR && !CI) && isatty(0) && isatty(1);
}
