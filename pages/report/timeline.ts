import { type Content, element, fill, searchField, withAttributes } from '../common/dom';
import { listBox } from '../common/list-box';
import { card } from '../common/parts';
import { chart } from './chart';
import { authorOf, nameOf, stackView } from './frames';
import type { EventKind, Line, Moment, RunEvent, Timeline } from './model';
import { run } from './run';
import { screenView } from './screen';
import { timeWriter } from './times';

/** A row of the list. `position` is its place in the run, or as near as that is known. */
type Entry = { position: number; time?: number; at?: Moment } & (
  | { kind: 'line'; line: Line }
  | { kind: EventKind; event: RunEvent }
  | { kind: 'picture'; screen: number }
  | { kind: 'end' }
);

/** What the list can be narrowed to. */
const GROUPS: { name: string; kinds: Entry['kind'][] }[] = [
  { name: 'Serial', kinds: ['line'] },
  { name: 'Events', kinds: ['stage', 'mode', 'fault', 'finding', 'end'] },
  { name: 'Interrupts', kinds: ['interrupt'] },
  { name: 'Screen', kinds: ['picture'] },
];

const writeTime = timeWriter(run.timeline?.duration ?? 0);

/** All that happened, in order, beside the code and the screen of the chosen moment. Without a timeline, only the log. */
export function timelineView(): Content {
  const { timeline } = run;
  const entries = entriesOf(timeline);
  const rows = entries.map(rowOf);
  const details = element('div.stack.details');
  const { root, choose } = listBox('Serial lines and events', rows, (index) => {
    const { time } = entries[index];
    if (!timeline) return;
    if (time !== undefined) overview?.mark(time);
    fill(details, codeCard(entries[index]), screenCard(timeline, entries[index]));
  });

  let text = '';
  const narrow = () =>
    rows.forEach((row, index) => {
      const isWanted = boxes[GROUPS.findIndex(({ kinds }) => kinds.includes(entries[index].kind))].checked;
      row.hidden = !isWanted || !row.lastChild?.textContent?.toLowerCase().includes(text);
    });
  // A kernel that prints on both would have a row for the screen between any two lines.
  const boxes = GROUPS.map(({ name }) =>
    Object.assign(element('input'), {
      type: 'checkbox',
      checked: name !== 'Screen' || run.lines.length === 0,
      onchange: narrow,
    }),
  );
  const search = searchField('Filter', (typed) => {
    text = typed;
    narrow();
  });
  const overview =
    timeline &&
    chart(timeline, (time, kind) => {
      const distanceOf = (entry: Entry) =>
        entry.time === undefined
          ? Infinity
          : Math.abs(entry.time - time) + (entry.kind === kind ? 0 : timeline.duration / 100);
      const index = entries.reduce((best, entry, at) => (distanceOf(entry) < distanceOf(entries[best]) ? at : best), 0);
      rows[index].hidden = false;
      choose(index, true);
    });
  narrow();
  const telling = entries.findIndex((entry) => entry.kind === 'line' && entry.line.number === run.complaint);
  if (entries.length > 0) queueMicrotask(() => choose(telling < 0 ? entries.length - 1 : telling, true));

  const labels = timeline && GROUPS.map(({ name }, index) => element('label', boxes[index], name));
  const list = card(timeline ? 'Log' : 'Serial output', [labels, search], root);
  list.classList.add('log-card');
  return timeline ? element('div.stack', overview?.root, element('div.columns', list, details)) : list;
}

function entriesOf(timeline: Timeline | undefined): Entry[] {
  let position = 0;
  const lines = run.lines.map((line): Entry => {
    position = line.at?.position ?? position;
    return { kind: 'line', line, position, time: line.at?.time, at: line.at };
  });
  if (!timeline) return lines;
  const all: Entry[] = [
    ...timeline.events.map((event): Entry => ({ kind: event.kind, event, ...event.at, at: event.at })),
    ...lines,
    ...timeline.screens.map(({ time, position }, screen): Entry => ({ kind: 'picture', screen, time, position })),
  ];
  // Lines after the last that has a moment may have come at any time before the end.
  return [
    ...all.sort((one, other) => one.position - other.position),
    { kind: 'end', position: Infinity, time: timeline.duration },
  ];
}

function rowOf(entry: Entry): HTMLElement {
  const first = run.timeline
    ? entry.time !== undefined && writeTime(entry.time)
    : entry.kind === 'line' && entry.line.number;
  const tone = entry.kind === 'end' ? (run.passed ? 'good' : 'bad') : '';
  return element(
    `div.entry.mono.${entry.kind}.${tone}`,
    element('span.faint.time', first),
    element('span', wordsOf(entry)),
  );
}

function wordsOf(entry: Entry): Content {
  if (entry.kind === 'line') return entry.line.text;
  if (entry.kind === 'picture') return element('span.event', 'The screen changes');
  if (entry.kind === 'end') return element('span.event', `End: ${run.outcome}`);
  const { name, detail, number, count, at } = entry.event;
  const frame = at.stack.map((index) => run.frames[index]).find(({ inlined }) => !inlined);
  const more = [
    detail,
    frame?.symbol && `in ${nameOf(frame)}`,
    at.processor > 0 && entry.kind !== 'stage' && `on processor ${at.processor}`,
    count > 1 && `(${number} of ${count})`,
  ];
  return [element('span.event', name), ' ', element('span.faint', more.filter(Boolean).join(' '))];
}

function codeCard(entry: Entry): Content {
  if (entry.kind === 'picture') return undefined;
  if (entry.kind === 'end') {
    const [{ number, stack, telling }] = run.processors;
    return card(
      'At the end',
      element('span.faint', `processor ${number}`),
      stackView(stack, { first: telling, context: 3 }),
    );
  }
  const { at } = entry;
  const title = entry.kind === 'line' ? 'Printed by' : entry.event.name;
  if (!at) return card(title, undefined, element('p.padded.faint', 'The run was not repeated as far as this line.'));
  const where = element('span.faint', `processor ${at.processor}, instruction ${at.position.toLocaleString('en')}`);
  const first = entry.kind === 'line' ? authorOf(at.stack, entry.line.text) : 0;
  return card(title, where, at.stack.length > 0 && stackView(at.stack, { first, context: 3 }));
}

function screenCard(timeline: Timeline, entry: Entry): Content {
  const { screens } = timeline;
  const exact = entry.kind === 'line' ? entry.line.screen : entry.kind === 'picture' ? entry.screen : undefined;
  const index = exact ?? screens.findLastIndex(({ position }) => position <= entry.position);
  if (index < 0 || entry.time === undefined) return undefined;
  const note =
    exact !== undefined || entry.kind === 'end' ? 'at this moment' : `as it was at ${writeTime(screens[index].time)}`;
  return withAttributes(card('Screen', element('span.faint', note), screenView(timeline, index)), {
    'aria-label': 'Screen',
  });
}
