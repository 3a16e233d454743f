import { createColors } from 'picocolors';
import { formatDetails } from './format-diagnosis';
import { withoutCiCommands } from '../../messages/guest-text';
import type { BootResult } from '../boot/run-machine';

/** The last words of a boot, for standard error: the text screen if serial stayed silent, and the outcome. */
export function formatVerdict({ report, summary, serial, screenText }: BootResult, inColour: boolean): string {
  const { bold, green, red } = createColors(inColour);
  const label = report.passed ? green('PASSED') : red(report.outcome === 'error' ? 'ERROR' : 'FAILED');
  const endOfSerialLine = serial.length > 0 && serial.at(-1) !== '\n'.charCodeAt(0) ? '\n' : '';
  const screen =
    serial.length === 0 && screenText?.trim() ? `Serial stayed silent. The screen:\n${screenText}\n\n` : '';
  const details = report.diagnosis ? harmless(formatDetails(report.diagnosis)) : '';
  return `${endOfSerialLine}${harmless(screen)}${bold(label)} (${report.outcome}) ${harmless(summary)}\n${details}`;
}

/** A guest's text must not act on the terminal, or on a CI service, from within our messages. */
function harmless(text: string): string {
  return withoutCiCommands(text.replace(/(?!\n)\p{Cc}/gu, '\uFFFD'));
}

export function wantsColour({ isTTY }: { isTTY?: boolean }, { NO_COLOR, FORCE_COLOR, TERM } = process.env): boolean {
  if (NO_COLOR) return false;
  return FORCE_COLOR ? !['0', 'false'].includes(FORCE_COLOR) : Boolean(isTTY) && TERM !== 'dumb';
}
