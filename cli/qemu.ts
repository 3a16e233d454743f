import { isatty } from 'node:tty';
import { harmless, withoutCiCommands } from '../messages/guest-text';
import { OsdevError } from '../messages/osdev-error';
import { standInForQemu } from '../pipeline/boot/stand-in';
import { Quit } from '../pipeline/run/embedded/line/session';
import { openKeyboard } from '../pipeline/run/interactive/keyboard';
import { type QemuLine, readQemuLine } from '../pipeline/run/qemu-line/line';
import { formatVerdict, pageVerdict, wantsColour } from '../pipeline/verdict/format-verdict';
import type { BootResult } from '../pipeline/verdict/report';
import { answerAbout } from './qemu-help';
import { finishOutput, outputLost } from './standard-output';

const CRASHED = 4;
const CANNOT = 2;

/** `osdev qemu` and `osdev-qemu`. */
export async function qemu(args: string[]): Promise<number> {
  const answer = answerAbout(args);
  if (answer) return (process.stdout.write(answer), 0);

  const line = readQemuLine(args, { folder: process.cwd() });
  if (line.refusals.length > 0) {
    throw new OsdevError(
      line.refusals.map(({ option, reason }) => `${option.words.join(' ')}: ${reason}`).join('\nosdev: '),
    );
  }
  line.remarks.forEach(warn);
  try {
    const result = await run(line);
    await finishOutput();
    if (isWorthTelling(result)) process.stderr.write(formatVerdict(result, wantsColour(process.stderr)));
    return statusOf(result);
  } catch (error) {
    if (!(error instanceof Quit)) throw error;
    if (isatty(1)) say('');
    return 0;
  }
}

async function run(line: QemuLine): Promise<BootResult> {
  const hasTerminal = isatty(0) || isatty(1);
  const stdio = [...line.consoles.serial, ...line.consoles.monitors]
    .map(({ backEnd }) => backEnd)
    .find(({ kind }) => kind === 'stdio');
  const screen = line.screen === 'terminal' && !hasTerminal ? 'none' : line.screen;
  const seat =
    screen === 'none'
      ? undefined
      : await (await import('../pipeline/run/interactive/seat')).Seat.open({ screen }, { onNotice: warn });
  const sitting = seat?.sit();
  const keyboard =
    screen === 'terminal' ? sitting?.hooks.openInput() : stdio?.kind === 'stdio' ? openKeyboard(stdio) : undefined;
  try {
    const result = await standInForQemu(line, {
      hasTerminal,
      input: keyboard?.input,
      cancel: outputLost,
      onSerial: sitting?.hooks.onSerial ?? ((bytes) => void process.stdout.write(Buffer.from(bytes))),
      onNotice: (message) => (sitting?.hooks.onNotice ?? warn)(withoutCiCommands(message)),
      onControls: sitting?.hooks.onControls ?? (hasTerminal ? () => {} : undefined),
      hold: sitting?.hooks.hold,
      onLog: say,
      onRest: (summary) =>
        (sitting?.hooks.onNotice ?? warn)(`${harmless(summary)} The machine stays until you end the run.`),
    });
    sitting?.leave(result.screen);
    seat?.showVerdict(pageVerdict(result), result);
    return result;
  } finally {
    keyboard?.close();
    await seat?.close();
  }
}

function say(text: string): void {
  process.stderr.write(`${text}\n`);
}

/** Scripts take any other line on QEMU's standard error for a failure of QEMU's. */
function warn(message: string): void {
  say(`osdev: warning: ${message}`);
}

/** QEMU says nothing of an end that the guest has chosen. */
function isWorthTelling({ report }: BootResult): boolean {
  return !['exit', 'poweroff', 'reset'].includes(report.outcome);
}

function statusOf({ report: { outcome, exitStatus } }: BootResult): number {
  if (outcome === 'exit') return exitStatus ?? 0;
  if (outcome === 'error') return CANNOT;
  return ['panic', 'triple-fault', 'timeout'].includes(outcome) ? CRASHED : 0;
}
