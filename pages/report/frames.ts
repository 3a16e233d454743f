import type { ReportedFrame } from '../../emulator/inspect/kernel/reported-frame';
import { codeLine } from '../common/code';
import { badge, element, fill, withAttributes } from '../common/dom';
import { listBox } from '../common/list-box';
import type { Stack } from './model';
import { run } from './run';

const sources = new Map(run.sources.map(({ path, lines }) => [path, new Map(lines)]));

export function placeOf({ file, line }: ReportedFrame): string {
  return file && line ? `${file}:${line}` : (file ?? '');
}

export function nameOf({ symbol, address }: ReportedFrame): string {
  return symbol ?? address;
}

export function sourceLineOf({ path = '', line = 0 }: ReportedFrame): string | undefined {
  return sources.get(path)?.get(line);
}

/** A frame's line with `context` lines on each side. Nothing if the page lacks its source. */
export function sourceView(frame: ReportedFrame, tone: string, context: number): HTMLElement | undefined {
  const { path = '', line = 0 } = frame;
  if (sourceLineOf(frame) === undefined) return undefined;
  const lines = Array.from({ length: 2 * context + 1 }, (_, at) => line - context + at).flatMap((number) => {
    const text = sources.get(path)?.get(number);
    return text === undefined ? [] : codeLine(number, text, number === line ? tone : '');
  });
  return withAttributes(element('div.code', lines), { role: 'group', 'aria-label': `Source of ${path}` });
}

/** The frames of a stack, above the source of the chosen one. */
export function stackView(stack: Stack, { tone = 'info', first = 0, context = 5 } = {}): HTMLElement {
  const frames = stack.map((index) => run.frames[index]);
  const source = element('div.frame-source');
  const { root, choose } = listBox('Frames', frames.map(frameRow), (index) =>
    fill(source, sourceView(frames[index], tone, context)),
  );
  if (frames.length > 0) choose(first);
  // Once it is in the document, the list can scroll to its choice.
  if (first > 0) queueMicrotask(() => choose(first, true));
  return element('div.frames', root, source);
}

function frameRow(frame: ReportedFrame): HTMLElement {
  const { address, symbol, path, inlined, tailCall, guess, repeated } = frame;
  return element(
    'div.frame.mono',
    element(
      'span',
      element('span.symbol', nameOf(frame)),
      inlined && badge('inlined'),
      tailCall && badge('tail call'),
      guess && badge('a guess', 'warn'),
      repeated && badge(`${repeated.frames > 1 ? `the last ${repeated.frames}, ` : ''}${repeated.times} times`, 'warn'),
    ),
    withAttributes(element('span', placeOf(frame)), { title: path }),
    element('span.faint.address', symbol && address),
  );
}

const printsOnly =
  /^<?(core|alloc)::|(^|_|::)[a-z]{0,3}(put[a-z]*|print[a-z]*|write|out[bwl]?|log|emit|send|fmt)(_|\d|$)|serial|uart|console/i;

/** The place in a stack of the frame that chose a line's words, as far as that can be told. */
export function authorOf(stack: Stack, text: string): number {
  const frames = stack.map((index) => run.frames[index]);
  const isOwn = ({ symbol }: ReportedFrame) => symbol !== undefined && !printsOnly.test(symbol);
  const quotes = (frame: ReportedFrame) =>
    [...(sourceLineOf(frame) ?? '').matchAll(/"((?:\\.|[^"\\])*)"/g)]
      .flatMap(([, literal]) => literal.split(/%[^a-z]*[a-z]+|\{.*?\}|\\./i))
      .some((part) => part.trim().length > 2 && text.includes(part.trim()));
  const cited = frames.findIndex(
    (frame) => frame.line && new RegExp(`:${frame.line}\\b`).test(text) && text.includes(placeOf(frame)),
  );
  const found = [
    cited,
    frames.findIndex(quotes),
    frames.findIndex((frame) => isOwn(frame) && sourceLineOf(frame) !== undefined),
    frames.findIndex(isOwn),
  ];
  return found.find((index) => index >= 0) ?? 0;
}
