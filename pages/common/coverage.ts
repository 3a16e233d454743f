import { codeLine } from './code';
import { element, fill, withAttributes, withStyle } from './dom';
import { listBox } from './list-box';
import type { CoveredFile } from './model';
import { card } from './parts';

/** The files with their shares of lines that ran, beside the text of the chosen one. */
export function coverageView(files: readonly CoveredFile[]): HTMLElement {
  const shown = element('div');
  const rows = files.map((file) =>
    element(
      'div.covered-file',
      element('span.mono', file.path),
      withStyle(element('span.meter'), { '--share': shareOf([file]) }),
      element('span.mono', shareOf([file])),
    ),
  );
  const { root, choose } = listBox('Files', rows, (index) => fill(shown, fileCard(files[index])));
  if (files.length > 0) choose(0);
  return element('div.coverage', card('Lines that ran', element('span.faint', shareOf(files)), root), shown);
}

function shareOf(files: readonly CoveredFile[]): string {
  const sum = (key: 'reached' | 'missed') => files.reduce((sum, file) => sum + file[key].length, 0);
  return `${Math.floor((100 * sum('reached')) / (sum('reached') + sum('missed')))}%`;
}

function fileCard({ path, lines, reached, missed }: CoveredFile): HTMLElement {
  const marks = new Map([...reached.map((at) => [at, 'good'] as const), ...missed.map((at) => [at, 'bad'] as const)]);
  const code = lines.map(([number, text]) => codeLine(number, text, marks.get(number)));
  return card(
    element('span.mono', path),
    element('span.faint', `${reached.length} of ${reached.length + missed.length} lines ran`),
    code.length > 0
      ? withAttributes(element('div.code', code), { tabindex: 0 })
      : element('p.padded', missed.length > 0 ? `These did not: ${missed.join(', ')}` : 'All lines ran.'),
  );
}
