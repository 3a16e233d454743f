import { badge, type Content, element, fill, withStyle } from '../common/dom';
import { listBox } from '../common/list-box';
import { card, counted } from '../common/parts';
import { processorChooser } from '../common/views';
import { nameOf, placeOf, stackView } from './frames';
import type { Step, Trail, Transfer } from './model';
import { run } from './run';

interface Row {
  transfer: Transfer;
  /** In calls. */
  depth: number;
  /** How many loops it lies in, and the rounds of those that begin with it. */
  loops: number;
  rounds: number[];
}

const DEEPEST = 16;

/** The last calls and branches, the oldest first, beside the source of the chosen one. */
export function trailView({ goal, instructions, processors }: Trail): Content {
  const [list, details] = [element('div'), element('div.stack.details')];
  let [{ steps }] = processors;
  const show = () => {
    const all = rowsOf(steps).filter(({ transfer }) => branches.checked || transfer.kind !== 'branch');
    const least = Math.min(...all.map(({ depth }) => depth));
    const { root, choose } = listBox(
      'Calls and branches',
      all.map((row) => rowView({ ...row, depth: Math.min(DEEPEST, row.depth - least) })),
      (index) => fill(details, detailsOf(all[index].transfer)),
    );
    fill(list, root);
    if (all.length > 0) queueMicrotask(() => choose(all.length - 1));
  };
  const branches = Object.assign(element('input'), { type: 'checkbox', checked: true, onchange: show });
  const chooser = processorChooser(
    processors.map(({ number }) => number),
    (chosen) => {
      steps = processors.find(({ number }) => number === chosen)?.steps ?? [];
      show();
    },
  );
  show();
  const made = card(
    `Up to ${goal}`,
    [
      element('span.faint', `within ${counted(instructions, 'instruction')}`),
      element('div.controls', element('label', branches, 'Branches'), chooser),
    ],
    list,
  );
  made.classList.add('trail');
  return element('div.columns', made, details);
}

function rowsOf(all: Step[]): Row[] {
  const rows: Row[] = [];
  let depth = 0;
  const visit = (steps: Step[], loops: number) => {
    for (const step of steps) {
      if ('steps' in step) {
        const first = rows.length;
        visit(step.steps, loops + 1);
        rows[first].rounds.unshift(step.times);
        continue;
      }
      rows.push({ transfer: step, depth, loops, rounds: [] });
      if (step.kind === 'return') depth--;
      else if (step.kind !== 'branch' && step.to !== undefined) depth++;
    }
  };
  visit(all, 0);
  return rows;
}

function rowView({ transfer: { kind, text, from, to }, depth, loops, rounds }: Row): HTMLElement {
  const [origin, target] = [run.frames[from[0]], to === undefined ? undefined : run.frames[to]];
  const symbol = (frame = origin) => element('span.symbol', nameOf(frame));
  const words: Record<Transfer['kind'], Content> = {
    call: symbol(target),
    return: ['to ', symbol(target)],
    branch: [
      text.split(' ')[0],
      ' to ',
      target &&
        (target.symbol === run.frames[from[from.length - 1]].symbol && target.line ? placeOf(target) : nameOf(target)),
    ],
    interrupt: [text, target && [' → ', symbol(target)]],
    fault: [text, target && [' → ', symbol(target)]],
    last: text,
  };
  return element(
    `div.step.mono.${kind}.${loops > 0 ? 'looped' : ''}`,
    withStyle(
      element(
        'span',
        element('span.event', kind),
        ' ',
        words[kind],
        rounds.map((times) => badge(`loop × ${times}`, 'warn')),
      ),
      {
        'padding-left': `${2 * depth}ch`,
      },
    ),
    element('span.faint', origin.symbol, ' ', placeOf(origin) || origin.address),
  );
}

function detailsOf({ text, from, to }: Transfer): Content {
  return [
    card(to === undefined ? 'At' : 'From', element('code.faint', text), stackView(from)),
    to !== undefined && card('To', undefined, stackView([to])),
  ];
}
