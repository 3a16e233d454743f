import { badge, type Content, element, withAttributes } from './dom';
import type { Case } from './model';

export function card(title: Content, extra: Content, ...body: Content[]): HTMLElement {
  return element('section.card', element('header', element('h2', title), extra), body);
}

/** What a page opens with. */
export function verdictHeader(passed: boolean, title: string, ...more: Content[]): HTMLElement {
  document.title = `${passed ? '✓' : '✗'} ${title} · osdev`;
  return element(
    `header.verdict.${passed ? 'good' : 'bad'}`,
    element('div.headline', element('span.stamp', passed ? 'Passed' : 'Failed'), element('h1', title)),
    more,
  );
}

const CASE_TONES = { passed: 'good', failed: 'bad', skipped: '' };

export function caseList(cases: readonly Case[]): HTMLElement {
  const items = cases.map(({ name, status, details }) =>
    element(
      'li',
      badge(status, CASE_TONES[status]),
      element('div', element('span.mono', name), details.length > 0 && element('pre', details.join('\n'))),
    ),
  );
  return withAttributes(element('ul.cases', items), { 'aria-label': 'Cases' });
}

/** Such as "1 failed, 3 passed". */
export function tally(items: readonly Pick<Case, 'status'>[]): string {
  return (['failed', 'passed', 'skipped'] as const)
    .map((status) => ({ status, count: items.filter((one) => one.status === status).length }))
    .flatMap(({ status, count }) => (count > 0 ? `${count} ${status}` : []))
    .join(', ');
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}
