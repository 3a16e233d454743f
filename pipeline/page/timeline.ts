import { type RecordedMoment, SECOND } from '../../emulator';
import type { Line, Moment, Series, Timeline } from '../../pages/report/model';
import { loadPngEncoder } from '../host/png';
import type { CodeBook } from './code-book';
import type { Gathering } from './gathering';
import { Screens } from './screens';
import { KEPT_LINES } from './serial-lines';
import { recordStretch, type Stretch } from './stretch';

interface Recorded {
  timeline?: Timeline;
  /** The position at which the kernel called its panic function. */
  panic?: number;
  /** How many instructions a replay gets through in the time that it has. */
  reach: number;
  omissions: string[];
}

/**
 * How far before the end to look for a checkpoint, as parts of what the first replay got through. They are small, since
 * the second replay is of no use unless it reaches the end, and the host may have become busier.
 */
const LOOKS_BACK = [1 / 16, 1 / 100, 0];

/** Runs the machine again, and gives the lines their moments. Of a long run it has the start and the end. */
export async function recordTimeline(gathering: Gathering, lines: Line[], lineCount: number): Promise<Recorded> {
  const { machine, end, book, hasGapInLog } = gathering;
  const screens = new Screens({ duration: Math.max(1, end.time), lineCount }, await loadPngEncoder());
  const start = await recordStretch(gathering, screens, 0);
  if (typeof start === 'string')
    return { reach: 0, omissions: [`There is no timeline. The run was not repeated, since ${start}.`] };
  const isWhole = start.position >= end.position;
  const finish = isWhole ? undefined : await recordFinish(gathering, screens, start);
  const stretches = finish ? [start, finish] : [start];
  const duration = Math.max(1, end.time, (finish ?? start).time);
  screens.lookLast(machine, { time: duration, position: end.position });

  const byNumber = new Map(lines.map((line) => [line.number, line]));
  const give = ({ printed, screenByLine }: Stretch, firstNumber: number, isSure: (index: number) => boolean) => {
    for (const one of printed.filter(({ index }) => isSure(index))) {
      const line = byNumber.get(firstNumber + one.index);
      if (line) Object.assign(line, { at: momentOf(one, book), screen: screenByLine.get(one.index) });
    }
  };
  give(start, 1, (index) => !hasGapInLog || index < KEPT_LINES.first);
  // After a gap in the log or in the replay, lines are counted from the end. A replay may begin within a line.
  const last = isWhole && hasGapInLog ? start : finish;
  if (last)
    give(last, lineCount - last.lineCount + 1, (index) => index > Math.max(0, last.lineCount - KEPT_LINES.last));

  const timeline = {
    duration,
    gap: isWhole ? undefined : { from: start.time, to: finish?.startTime ?? duration },
    stages: stretches.flatMap(({ milestones }) => milestones.stages),
    modes: stretches.flatMap(({ milestones }) => milestones.modes),
    ...eventsOf(stretches, book),
    screens: screens.screens,
    rows: screens.rows,
  };
  const seconds = (time: number) => `${(time / SECOND).toFixed(3)} s`;
  const omissions = [
    !isWhole &&
      `The timeline lacks what happened from ${seconds(start.time)} to ${finish ? seconds(finish.startTime) : 'the end'}, ` +
        `since the run takes more than ${gathering.seconds} s to repeat.${gathering.cure}`,
    screens.hasGaps && 'Some changes of the screen are left out, to keep the page small.',
  ];
  return {
    timeline,
    panic: stretches.find(({ milestones }) => milestones.panic)?.milestones.panic?.position,
    reach: isWhole ? Infinity : start.position,
    omissions: omissions.filter((one) => one !== false),
  };
}

/** Nothing without a checkpoint that lies after the start, and near enough to the end. */
async function recordFinish(gathering: Gathering, screens: Screens, start: Stretch): Promise<Stretch | undefined> {
  const { machine, end } = gathering;
  const checkpoint = LOOKS_BACK.map((part) => machine.checkpointBefore(end.position - part * start.position)).find(
    (position) => position > 0 && end.position - position < start.position / 2,
  );
  if (checkpoint === undefined) return undefined;
  const finish = await recordStretch(gathering, screens, Math.max(start.position, checkpoint + 1));
  return typeof finish !== 'string' && finish.position >= end.position ? finish : undefined;
}

function eventsOf(stretches: Stretch[], book: CodeBook): Pick<Timeline, 'series' | 'events'> {
  const series = new Map<string, Series>();
  const events = stretches
    .flatMap(({ milestones }) => milestones.happenings.series)
    .flatMap(({ kind, name, times, listed }) => {
      const earlier = series.get(name) ?? { count: 0, times: [] };
      series.set(name, { kind, name, count: earlier.count + listed.count, times: [...earlier.times, ...times] });
      return listed.items.map(({ detail, number, ...at }) => ({
        kind,
        name,
        detail,
        number: earlier.count + number,
        at: momentOf(at, book),
      }));
    });
  return {
    series: [...series.values()],
    events: events.map((event) => ({ ...event, count: series.get(event.name)?.count ?? 0 })),
  };
}

function momentOf({ time, position, processor, calls }: RecordedMoment, book: CodeBook): Moment {
  return { time, position, processor, stack: book.stackOf(calls) };
}
