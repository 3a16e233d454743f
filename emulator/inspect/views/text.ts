import { harmlessWord } from '../../../messages/guest-text';
import type { View, ViewSection } from './view';

/** A longer cell pushes the rest of its row aside, and does not widen its column. */
const WIDEST = 48;

/** The lines of a view for a terminal. A line that begins with "!" says what is wrong with the one above it. */
export function formatView({ sections }: View): string[] {
  return sections
    .flatMap((section, index) => [...(index > 0 ? [''] : []), ...formatSection(section)])
    .map(harmlessWord);
}

function formatSection({ title, note, problem, columns, rows }: ViewSection): string[] {
  const widths = columns.map((column, index) =>
    rows.reduce((width, { cells }) => Math.max(width, Math.min(WIDEST, cells[index].length)), column.length),
  );
  const line = (cells: readonly string[]) =>
    `  ${cells.map((cell, index) => cell.padEnd(widths[index])).join('  ')}`.trimEnd();
  const marked = (text: string | undefined) => (text ? [`! ${text}`] : []);
  return [
    note ? `${title}: ${note}` : title,
    ...marked(problem),
    ...(rows.length > 0 ? [line(columns)] : []),
    ...rows.flatMap((row) => [line(row.cells), ...marked(row.problem)]),
  ];
}
