import { button, type Content, element, fill, withAttributes, withStyle } from '../common/dom';
import { card } from '../common/parts';
import type { Span, Timeline } from './model';
import { run } from './run';
import { roundTimes, timeWriter } from './times';

interface Lane {
  name: string;
  /** A class, which gives the colour. */
  kind: string;
  count?: number;
  times?: number[];
  spans?: Span[];
}

/** Of the interrupts, the rest share a lane. */
const MOST_VECTORS = 4;
/** Ticks that are nearer than this part of the width are drawn as one. */
const STEPS = 1500;
/** Further right, a time would be cut off. */
const LAST_LABEL = 0.95;
const LEAST_DRAG_PIXELS = 5;
const SHORTEST_RANGE = 100;

/** The run from left to right. A click picks a time, and a drag zooms. */
export function chart(timeline: Timeline, onPick: (time: number, kind?: string) => void) {
  const { duration, stages, gap } = timeline;
  const lanes = lanesOf(timeline);
  const entry = stages.find(({ name }) => name === 'kernel')?.time ?? 0;
  const [tracks, cursor, selection] = [element('div.tracks'), element('div.cursor'), element('div.selection')];
  const unknown = gap && element('div.gap', 'not repeated');
  const plot = element('div.plot', tracks, unknown, cursor, selection);
  let [from, to, now] = [0, duration, duration];
  const partOf = (time: number) => (time - from) / (to - from);
  const percent = (part: number) => `${100 * Math.max(0, Math.min(1, part))}%`;

  const mark = (time: number) => {
    now = time;
    withStyle(cursor, { left: percent(partOf(now)) }).hidden = now < from || now > to;
  };
  const show = (start: number, length: number) => {
    length = Math.min(duration, Math.max(SHORTEST_RANGE, length));
    from = Math.max(0, Math.min(duration - length, start));
    to = from + length;
    const { step, times } = roundTimes(from, to, 7);
    const write = timeWriter(to, step);
    const labels = times
      .filter((time) => partOf(time) < LAST_LABEL)
      .map((time) => withStyle(element('span', write(time)), { left: percent(partOf(time)) }));
    fill(
      tracks,
      element('div.axis', labels),
      lanes.map((lane) => element(`div.track.${lane.kind}`, contentOf(lane))),
    );
    if (unknown) withStyle(unknown, { left: percent(partOf(gap.from)), right: percent(1 - partOf(gap.to)) });
    mark(now);
  };
  const contentOf = ({ spans = [], times }: Lane): Content =>
    times
      ? ticks(times.map(partOf))
      : spans.map(({ time, name }, index) => {
          const [left, right] = [time, spans[index + 1]?.time ?? duration].map(partOf);
          const place = { left: percent(left), right: percent(1 - right) };
          const made = right > 0 && left < 1 && withStyle(element('span.span', element('span', name)), place);
          return made && withAttributes(made, { title: name, 'data-name': name });
        });
  const zoom = (factor: number) => show(now - ((to - from) * factor) / 2, (to - from) * factor);

  plot.onpointerdown = (down) => {
    const { left, width } = plot.getBoundingClientRect();
    const rangeTo = ({ clientX }: PointerEvent) =>
      [down.clientX, clientX]
        .map((x) => Math.max(0, Math.min(1, (x - left) / width)))
        .sort((one, other) => one - other);
    const lane = lanes[[...tracks.children].findIndex((track) => track.contains(down.target as Node)) - 1];
    plot.setPointerCapture(down.pointerId);
    plot.onpointermove = (moved) => {
      const [start, end] = rangeTo(moved);
      withStyle(selection, { left: percent(start), width: percent(end - start) });
    };
    plot.onpointerup = plot.onpointercancel = (up) => {
      const [start, end] = rangeTo(up);
      plot.onpointermove = plot.onpointerup = plot.onpointercancel = null;
      withStyle(selection, { width: '0' });
      if (up.type === 'pointercancel') return;
      if ((end - start) * width < LEAST_DRAG_PIXELS) onPick(from + start * (to - from), lane?.kind);
      else show(from + start * (to - from), (end - start) * (to - from));
    };
  };

  const showKernel = () => show(entry, duration - entry);
  // A loader often takes far longer than a young kernel.
  if (entry > duration / 2) showKernel();
  else show(0, duration);
  const controls = element(
    'div.controls',
    button('Whole run', () => show(0, duration)),
    entry > 0 && button('Kernel', showKernel),
    withAttributes(
      button('−', () => zoom(3)),
      { 'aria-label': 'Zoom out' },
    ),
    withAttributes(
      button('+', () => zoom(1 / 3)),
      { 'aria-label': 'Zoom in' },
    ),
  );
  const names = lanes.map(({ name, count }) =>
    element('div', element('span', name), element('span.faint', count?.toLocaleString('en'))),
  );
  const body = element('div.chart', element('div.lane-names', names), plot);
  return { root: card("Guest's time", [element('span.faint', 'Click to choose, drag to zoom'), controls], body), mark };
}

function lanesOf({ stages, modes, series, screens }: Timeline): Lane[] {
  const joined = (name: string, kind: string, all: typeof series): Lane => ({
    name,
    kind,
    count: all.reduce((sum, { count }) => sum + count, 0),
    times: all.flatMap(({ times }) => times),
  });
  const ofKind = (kind: string) => series.filter((one) => one.kind === kind);
  const vectors = ofKind('interrupt').sort((one, other) => other.count - one.count);
  const lanes: Lane[] = [
    { name: 'Stage', kind: 'stage', spans: stages },
    { name: 'Mode', kind: 'mode', spans: modes },
    ...vectors.slice(0, MOST_VECTORS).map((one) => joined(one.name, 'interrupt', [one])),
    joined('Other vectors', 'interrupt', vectors.slice(MOST_VECTORS)),
    joined('Faults', 'fault', ofKind('fault')),
    joined('Findings', 'finding', ofKind('finding')),
    {
      name: 'Serial lines',
      kind: 'line',
      count: run.lines.at(-1)?.number,
      times: run.lines.flatMap(({ at }) => at?.time ?? []),
    },
    { name: 'Screen', kind: 'picture', times: screens.map(({ time }) => time) },
  ];
  return lanes.filter(({ times, spans }) => (times ?? spans)?.length);
}

function ticks(parts: number[]): SVGElement {
  const make = (tag: string) => document.createElementNS('http://www.w3.org/2000/svg', tag);
  const places = new Set(parts.filter((part) => part >= 0 && part <= 1).map((part) => Math.round(part * STEPS)));
  const path = withAttributes(make('path'), { d: [...places].map((x) => `M${x} 0v1`).join('') });
  return fill(withAttributes(make('svg'), { viewBox: `0 0 ${STEPS} 1`, preserveAspectRatio: 'none' }), path);
}
