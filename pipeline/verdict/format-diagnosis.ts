import { placeOf, type ReportedFrame } from '../../emulator/inspect/kernel/reported-frame';
import type { Diagnosis, ReportedFault } from '../../emulator';
import { hex } from '../../messages/hex';
import { isPanicName } from '../../formats/symbol-names';

/** With these, the whole stays on a screen. */
const shownFrames = 10;
const registersInRow = 5;
const registerWidth = 24;
const labelWidth = 13;

/** All of a diagnosis but its summary, for a terminal. Empty if there is no more. */
export function formatDiagnosis({
  faults = [],
  backtrace = [],
  instruction,
  registers = {},
  pageWalk = [],
  notes = [],
}: Diagnosis): string {
  // A panic ends in the same instruction whatever its cause, so the line to show is the one that called it.
  const panic = faults.length > 0 ? -1 : backtrace.findLastIndex(({ symbol = '' }) => isPanicName(symbol));
  const first = panic < 0 ? backtrace.at(0) : backtrace.slice(panic + 1).find(({ source }) => source);
  const cells = Object.entries(registers).map(([name, value]) => `${name}=${value}`.padEnd(registerWidth));
  const walk = pageWalk.map(
    ({ table, index, entry, refusal }) => `${table}[${index}] = ${entry}${refusal ? `  <- ${refusal}` : ''}`,
  );
  const sections = {
    Source: first?.source ? [`${placeOf(first)}: ${first.source}`] : [],
    Instruction: instruction && panic < 0 ? [`${instruction.address}  ${instruction.text}`] : [],
    Backtrace: backtraceLines(backtrace),
    Faults: faults.map(faultLine),
    'Page walk': walk,
    Registers: Array.from({ length: Math.ceil(cells.length / registersInRow) }, (_, row) =>
      cells
        .slice(row * registersInRow, (row + 1) * registersInRow)
        .join('')
        .trimEnd(),
    ),
    Notes: notes,
  };
  const lines = Object.entries(sections).flatMap(([label, rows]) =>
    rows.map((row, index) => `${(index ? '' : label).padEnd(labelWidth)}${row}\n`),
  );
  return lines.length > 0 ? `\n${lines.join('')}` : '';
}

function backtraceLines(frames: ReportedFrame[]): string[] {
  const lines = frames.slice(0, shownFrames).flatMap((frame) => {
    const { address, symbol, inlined, tailCall, guess, repeated } = frame;
    const line = [
      address,
      symbol,
      placeOf(frame),
      inlined && '(inlined)',
      tailCall && '(tail call)',
      guess && '(a guess)',
    ]
      .filter(Boolean)
      .join('  ');
    if (!repeated) return line;
    return [
      line,
      `... ${repeated.frames > 1 ? `these ${repeated.frames} frames` : 'this frame'} ${repeated.times} times`,
    ];
  });
  return frames.length > shownFrames ? [...lines, `... and ${frames.length - shownFrames} more in the report`] : lines;
}

function faultLine({ name, errorCode, address, reason }: ReportedFault): string {
  const details = [errorCode !== null && `error code ${hex(errorCode)}`, address && `address ${address}`].filter(
    Boolean,
  );
  return `${name}${details.length > 0 ? ` (${details.join(', ')})` : ''}: ${reason}`;
}
