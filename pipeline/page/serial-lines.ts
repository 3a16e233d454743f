import { stripVTControlCharacters } from 'node:util';
import type { Line } from '../../pages/report/model';

export const KEPT_LINES = { first: 1000, last: 3000 };
const LONGEST_LINE = 300;

/** The first and the last lines of a log, without what a terminal would have obeyed, and how many there are in all. */
export function serialLines(serial: Buffer): { lines: Line[]; count: number; omissions: string[] } {
  const all = serial.toString().split('\n');
  if (all.at(-1) === '') all.pop();
  const missing = all.length - KEPT_LINES.first - KEPT_LINES.last;
  const whole = all.flatMap((text, index) =>
    index < KEPT_LINES.first || index >= all.length - KEPT_LINES.last ? { number: index + 1, text: plain(text) } : [],
  );
  const omissions = [
    missing > 0 && `${missing} lines in the middle of the serial output are left out.`,
    whole.some(({ text }) => text.length > LONGEST_LINE) && `Serial lines are cut after ${LONGEST_LINE} characters.`,
  ];
  return {
    lines: whole.map(({ number, text }) => ({ number, text: text.replace(tooLong, '$1…') })),
    count: all.length,
    omissions: omissions.filter((one) => one !== false),
  };
}

const tooLong = new RegExp(`^(.{${LONGEST_LINE}}).+`, 's');

function plain(text: string): string {
  return stripVTControlCharacters(text).replaceAll('\r', '');
}
