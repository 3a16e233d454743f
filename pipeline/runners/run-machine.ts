import type { Picture } from '../../formats/picture';
import { passes, summarize, type Ending, type Expectation, type Report } from './report';
import type { RunEnd, Runner, RunRequest } from './runner';
import { SerialLog } from './serial-log';
import { TextWatch } from './text-watch';

export interface MachineRequest extends Omit<RunRequest, 'signal'>, Expectation {
  /** Whether an address lies outside the kernel, in its loader or the firmware. Asked of a machine at rest. */
  isOutsideKernel?(address: bigint): boolean;
}

export interface BootResult {
  report: Report;
  /** What happened, in a sentence or two. */
  summary: string;
  serial: Buffer;
  screen?: Picture;
  screenText?: string;
}

/** Runs a machine on any emulator until it rests, prints the `until` text or runs out of time, and judges that. */
export async function runMachine(runner: Runner, request: MachineRequest): Promise<BootResult> {
  const { until, timeoutSeconds } = request;
  const controller = new AbortController();
  const log = new SerialLog();
  const watch = until === undefined ? undefined : new TextWatch(until);
  let matched = false;

  // Nothing after the match is kept, so that the log does not depend on how soon the machine stops.
  const onSerial = (bytes: Uint8Array) => {
    if (matched) return;
    const end = watch?.find(bytes);
    log.append(bytes.subarray(0, end));
    request.onSerial(bytes.subarray(0, end));
    matched = end !== undefined;
    if (matched) controller.abort();
  };
  const timer = timeoutSeconds > 0 ? setTimeout(() => controller.abort(), timeoutSeconds * 1000) : undefined;
  const idleSeconds = watch ? 0 : request.idleSeconds;
  const end = await runner
    .run({ ...request, idleSeconds, onSerial, signal: controller.signal })
    .finally(() => clearTimeout(timer));

  const ending = endingOf(end, matched, request);
  const passed = passes(ending, request);
  const summary = summarize(ending, request);
  const report: Report = {
    outcome: ending.outcome,
    passed,
    exitStatus: ending.exitStatus ?? null,
    emulator: runner.name,
    firmware: request.firmware,
    instructions: end.instructions ?? null,
    guestSeconds: end.guestSeconds ?? null,
    ...(passed ? {} : { diagnosis: { summary } }),
  };
  return { report, summary, serial: log.bytes(), screen: end.screen, screenText: end.screenText };
}

function endingOf(end: RunEnd, matched: boolean, { isOutsideKernel }: MachineRequest): Ending {
  if (matched) return { outcome: 'matched' };
  const { outcome, restingAddress: address } = end;
  if (outcome === 'stopped') return { ...end, outcome: 'timeout' };
  if ((outcome === 'halt' || outcome === 'idle') && address !== undefined && isOutsideKernel?.(address)) {
    const message =
      `The machine came to rest at 0x${address.toString(16)}, outside the kernel: ` +
      'the bootloader or the firmware gave up, or waits for a key. The screen may say why.';
    return { outcome: 'error', message };
  }
  return { ...end, outcome };
}
