import { setImmediate } from 'node:timers/promises';
import { loadRecording, type Machine, SECOND } from '../../emulator';
import type { ReportedFrame } from '../../emulator/inspect/kernel/reported-frame';
import { examine, type ExaminedProcessor, runningAmong } from '../../emulator/inspect/scene';
import { vectorName } from '../../emulator/inspect/vector-names';
import { isPanicName } from '../../formats/symbol-names';
import type { Inside, Line } from '../../pages/report/model';
import { serialLogLimit } from '../run/serial-log';
import type { KernelEvidence } from '../verdict/kernel-evidence';
import type { BootResult } from '../verdict/report';
import { CodeBook } from './code-book';
import type { Gathering } from './gathering';
import { serialLines } from './serial-lines';
import { recordTimeline } from './timeline';
import { type Goal, recordTrail } from './trail';
import { viewsOf } from './views';

interface Request extends KernelEvidence {
  /** The user has named a file for it, and so will wait longer. */
  isAskedFor: boolean;
  cancel?: AbortSignal;
}

/** The host's time for a replay. A page takes at most three. */
const SECONDS = { unasked: 5, asked: 60 };

/** Looks into a machine that has ended, and runs it again. Its disks must still be there. */
export async function lookInside(result: BootResult, machine: Machine | undefined, request: Request): Promise<Inside> {
  const without = (lack: string): Inside => {
    const { lines, omissions } = serialLines(result.serial);
    return { frames: [], sources: [], processors: [], views: [], lines, omissions: [lack, ...omissions] };
  };
  if (!machine)
    return without('Only a run on the embedded emulator has backtraces, a timeline and views of the machine.');
  // The verdict must not be lost to its page, as when the host has no memory for a second machine.
  return gather(result, machine, request).catch((error) => {
    request.cancel?.throwIfAborted();
    return without(`osdev could not look into the machine: ${error instanceof Error ? error.message : error}`);
  });
}

async function gather(result: BootResult, machine: Machine, request: Request): Promise<Inside> {
  const { lines, count, omissions } = serialLines(result.serial);
  const gathering = await beginGathering(result, machine, request);
  const { scene, book } = gathering;
  const { findings, diagnosis } = result.report;
  for (const place of findings.flatMap(({ at, cause }) => [at ?? [], cause ?? []].flat())) book.adopt(place);
  const processors = scene.processors.map((processor) => {
    const number = processor.cpu.apic.id;
    const reported = diagnosis?.processor === number ? diagnosis.backtrace : undefined;
    const stack =
      reported?.map((frame) => book.adopt(frame)) ?? book.backtraceOf((processor.incident ?? processor.now).frames);
    const frames = stack.map((index) => book.frames[index]);
    return { number, state: stateOf(processor), stack, telling: tellingFrame(processor, frames) };
  });
  const { views, ...viewed } = viewsOf(gathering, findings);

  const { timeline, panic, reach, ...recorded } = await recordTimeline(gathering, lines, count);
  const complaint = complaintAmong(lines, result);
  const isError = (rule: string) => findings.some((one) => one.rule === rule && one.severity === 'error');
  const finding = timeline?.events.find(({ kind, name }) => kind === 'finding' && isError(name));
  const goal = goalOf(gathering, [
    panic !== undefined && { position: panic, name: 'the panic' },
    finding && { position: finding.at.position + 1, name: `the finding ${finding.name}` },
    complaint?.at && { position: complaint.at.position, name: 'the first line about a failed case' },
  ]);
  const trail = timeline && (await recordTrail(gathering, goal, reach));
  omissions.push(...viewed.omissions, ...recorded.omissions, ...book.omissions);
  if (timeline && !trail && goal.position > 0)
    omissions.push(
      `The last calls and branches are left out, since the run takes too long to repeat.${gathering.cure}`,
    );
  const { frames, sources } = book;
  return { frames, sources, processors, lines, complaint: complaint?.number, timeline, trail, views, omissions };
}

async function beginGathering({ report, serial }: BootResult, machine: Machine, request: Request): Promise<Gathering> {
  const { Replayer } = await loadRecording();
  const elf = request.symbols ?? runningAmong(machine, (await request.contents?.())?.kernels ?? []);
  const scene = await examine(machine, elf);
  const seconds = request.isAskedFor ? SECONDS.asked : SECONDS.unasked;
  return {
    machine,
    scene,
    book: new CodeBook(scene.symbols, request.sourceRoot),
    // A machine that rests has run on for a while after its `guestSeconds`, to be sure of that.
    end: { position: report.instructions ?? 0, time: Math.round((report.guestSeconds ?? 0) * SECOND) },
    hasGapInLog: serial.length > serialLogLimit,
    seconds,
    cure: request.isAskedFor ? '' : ` With --html it gets ${SECONDS.asked} s.`,
    newReplayer() {
      const start = performance.now();
      const hasTaken = (limit: number) => performance.now() - start > 1000 * limit;
      const breathe = async () => {
        await setImmediate();
        request.cancel?.throwIfAborted();
        return !hasTaken(2 * seconds);
      };
      return { replayer: new Replayer(machine, breathe), isLate: () => hasTaken(seconds) };
    },
  };
}

function stateOf({ incident, panicFrame, isHalted, hasExited }: ExaminedProcessor): string {
  const vector = incident?.faults.at(0)?.vector ?? incident?.handled?.vector;
  if (vector !== undefined) return vectorName(vector);
  return panicFrame >= 0 ? 'panicked' : hasExited ? 'exited' : isHalted ? 'halted' : 'running';
}

/** A panic function is the same whatever the cause, and what writes to a port is a wrapper that was inlined. */
function tellingFrame({ incident, hasExited }: ExaminedProcessor, frames: ReportedFrame[]): number {
  const panic = incident ? -1 : frames.findLastIndex(({ symbol = '' }) => isPanicName(symbol));
  const isWrapper = ({ inlined }: ReportedFrame) => hasExited && !incident && panic < 0 && inlined;
  const found = frames.findIndex((frame, index) => index > panic && frame.line && !isWrapper(frame));
  return Math.max(0, found);
}

/** Only of a test that went on to its end. Otherwise what has ended it tells more. */
function complaintAmong(lines: Line[], { report, cases = [] }: BootResult): Line | undefined {
  const words = cases.find(({ status }) => status === 'failed')?.details.find(Boolean);
  const isOrderly = !report.passed && ['exit', 'poweroff'].includes(report.outcome);
  return words && isOrderly ? lines.find(({ text }) => text.includes(words)) : undefined;
}

/** What comes after the first sign of a failure is mostly the code that prints it. */
function goalOf({ scene, end }: Gathering, signs: (Goal | false | undefined)[]): Goal {
  const [processor] = scene.processors;
  const { incident } = processor;
  if (incident) return { position: incident.handled?.position ?? end.position, name: `the ${stateOf(processor)}` };
  const sign = signs.find((one) => one && one.position <= end.position);
  return sign || { position: end.position, name: 'the end of the run' };
}
