import type { Diagnosis, ReportedFinding, ReportedPlace } from '../../emulator';
import { hex } from '../../messages/hex';
import { badge, button, type Content, element } from '../common/dom';
import { card, caseList, tally } from '../common/parts';
import { authorOf, nameOf, placeOf, sourceView, stackView } from './frames';
import { run } from './run';
import { pngView } from './screen';

const LAST_LINES = 10;

/** What went wrong and where, on the left, and what the machine showed and held, on the right. */
export function summaryView(showLog: () => void): Content {
  const { findings, cases, processors, diagnosis, omissions } = run;
  const errorsFirst = findings.toSorted(
    (one, other) => Number(other.severity === 'error') - Number(one.severity === 'error'),
  );
  const causes = [
    cases.length > 0 && card('Cases', element('span.faint', tally(cases)), caseList(cases)),
    failedCheckCard(),
    errorsFirst.map(findingCard),
    processors.map(({ number, state, stack, telling }, index) => {
      const tone = index === 0 && !run.passed ? 'bad' : 'info';
      return card(
        `Backtrace of processor ${number}`,
        badge(state),
        stackView(stack, { tone, first: telling, context: 4 }),
      );
    }),
  ];
  const remarks = [...(diagnosis?.notes ?? []), ...omissions];
  return element(
    'div.columns',
    element('div.stack', causes, logCard(showLog), remarks.length > 0 && notesCard(remarks)),
    element(
      'div.stack',
      run.screen && card('Last screen', undefined, pngView(run.screen)),
      diagnosis && machineCards(diagnosis),
    ),
  );
}

function notesCard(remarks: string[]): HTMLElement {
  const items = remarks.map((remark) => element('li', remark));
  return card('Notes', undefined, element('ul.notes.padded', items));
}

/** By the end of a test, its stack says nothing of the case that failed. That of its complaint does. */
function failedCheckCard(): Content {
  const line = run.lines.find(({ number }) => number === run.complaint);
  const stack = line?.at?.stack;
  if (!line || !stack?.length) return undefined;
  const view = stackView(stack, { tone: 'bad', first: authorOf(stack, line.text), context: 4 });
  return card('Where the first failure was printed', undefined, view);
}

function findingCard({ rule, severity, message, cure, at, cause }: ReportedFinding): HTMLElement {
  const tone = severity === 'error' ? 'bad' : 'warn';
  const isElsewhere = cause && (cause.line ? placeOf(cause) !== (at && placeOf(at)) : cause.address !== at?.address);
  const made = card(
    [badge(severity, tone), element('span.mono', rule)],
    undefined,
    element('p.padded', message),
    at && placeView('Showed in', at, tone),
    isElsewhere && placeView('Caused in', cause, 'warn'),
    element('p.note.good', element('strong', 'Cure: '), cure),
  );
  made.classList.add('finding');
  return made;
}

function placeView(label: string, place: ReportedPlace, tone: string): Content {
  const names = element('span.mono', element('span.symbol', nameOf(place)), ' ', placeOf(place));
  return [element('p.place', element('span.faint', label), ' ', names), sourceView(place, tone, 2)];
}

function machineCards({ faults = [], pageWalk = [], instruction, registers }: Diagnosis): Content {
  const faultItems = faults.map(({ name, errorCode, address, reason }) => {
    const details = [errorCode !== null && `error code ${hex(errorCode)}`, address && `address ${address}`];
    const values = element('span.faint.mono', details.filter(Boolean).join(', '));
    return element('li', element('strong', name), ' ', values, element('p', reason));
  });
  const walk = pageWalk.map(({ table, index, entry, refusal }) =>
    element(
      refusal ? 'tr.bad' : 'tr',
      [`${table}[${index}]`, entry].map((text) => element('td', text)),
      element('td.toned', refusal),
    ),
  );
  const values = Object.entries(registers ?? {}).map(([name, value]) =>
    element('div', element('dt.faint', name), element(value === '0x0' ? 'dd.faint' : 'dd', value)),
  );
  return [
    faults.length > 0 && card('Faults', undefined, element('ol.faults.padded', faultItems)),
    walk.length > 0 && card('Page walk', undefined, element('table.mono', element('tbody', walk))),
    values.length > 0 &&
      card(
        'Registers',
        instruction && element('code.faint', instruction.text),
        element('dl.registers.mono.padded', values),
      ),
  ];
}

function logCard(showLog: () => void): Content {
  const last = run.lines.slice(-LAST_LINES).map(({ text }) => text);
  if (last.length === 0) return card('Serial output', undefined, element('p.padded.faint', 'The guest sent nothing.'));
  return card('End of the serial output', button('Show all', showLog), element('pre.padded.log', last.join('\n')));
}
