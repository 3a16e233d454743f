import type { BootResult } from './report';
import { createColors } from 'picocolors';
import { formatDiagnosis } from './format-diagnosis';
import { formatFinding } from './format-finding';
import { harmless, withoutCiCommands } from '../../messages/guest-text';

/** The last words of a boot, for standard error: the text screen if serial stayed silent, and the outcome. */
export function formatVerdict(result: BootResult, inColour: boolean): string {
  const { report, summary, serial, screenText } = result;
  const { bold, green, red } = createColors(inColour);
  const label = report.passed ? green('PASSED') : red(report.outcome === 'error' ? 'ERROR' : 'FAILED');
  const endOfSerialLine = serial.length > 0 && serial.at(-1) !== '\n'.charCodeAt(0) ? '\n' : '';
  const screen =
    serial.length === 0 && screenText?.trim() ? `Serial stayed silent. The screen:\n${screenText}\n\n` : '';
  const details = formatDetails(result);
  const safe = (text: string) => withoutCiCommands(harmless(text));
  return `${endOfSerialLine}${safe(screen)}${bold(label)} (${report.outcome}) ${safe(summary)}\n${safe(details)}`;
}

/** What follows the summary. The findings come last, where the eye falls first. */
export function formatDetails({ report: { diagnosis }, summary, news = [] }: BootResult): string {
  const findings = news.map((finding) => `\n${formatFinding(finding, summary)}`);
  return (diagnosis ? formatDiagnosis(diagnosis) : '') + findings.join('');
}

export function wantsColour({ isTTY }: { isTTY?: boolean }, { NO_COLOR, FORCE_COLOR, TERM } = process.env): boolean {
  if (NO_COLOR) return false;
  return FORCE_COLOR ? !['0', 'false'].includes(FORCE_COLOR) : Boolean(isTTY) && TERM !== 'dumb';
}
