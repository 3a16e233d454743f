import { coverageView } from '../common/coverage';
import { dataOfPage } from '../common/data';
import { badge, element, searchField, withAttributes } from '../common/dom';
import { card, caseList, tally, verdictHeader } from '../common/parts';
import { tabs } from '../common/tabs';
import type { TestRun, TestsPage } from './model';

const { project, runs, coverage } = dataOfPage() as TestsPage;

function testList(): HTMLElement {
  const sorted = runs.toSorted((one, other) => Number(one.passed) - Number(other.passed));
  const rows = sorted.map(rowOf);
  const search = searchField('Filter tests and cases', (text) =>
    sorted.forEach(({ name, variant, cases }, index) => {
      rows[index].hidden = ![name, variant, ...cases.map((one) => one.name)].join(' ').toLowerCase().includes(text);
    }),
  );
  return card('Tests', search, rows);
}

function rowOf({ name, variant, passed, outcome, summary, guestSeconds, cases, page }: TestRun): HTMLElement {
  const link = page && withAttributes(element('a', 'Open the run'), { href: page.map(encodeURIComponent).join('/') });
  const head = element(
    'summary',
    badge(passed ? 'passed' : 'failed', passed ? 'good' : 'bad'),
    element('span.test-name', element('strong', name), ' ', element('span.faint', variant)),
    element('span.faint', tally(cases)),
    element('span.faint.mono', `${outcome}, ${guestSeconds.toFixed(3)} s`),
  );
  const body = element('div', element('p', summary, ' ', link), cases.length > 0 && caseList(cases));
  return Object.assign(element('details.test', head, body), { open: !passed });
}

const { list, panel, choose } = tabs('Parts', [
  { name: 'Tests', render: testList },
  ...(coverage ? [{ name: 'Coverage', render: () => coverageView(coverage) }] : []),
]);
const cases = tally(runs.flatMap((run) => run.cases));
const totals = tally(runs.map(({ passed }) => ({ status: passed ? 'passed' : 'failed' })));
document.body.append(
  verdictHeader(
    runs.every(({ passed }) => passed),
    `Tests of ${project}`,
    element('p', totals ? `Runs: ${totals}.` : 'No tests ran.', cases && ` Cases: ${cases}.`),
  ),
  element('nav', list),
  element('main', panel),
);
choose();
