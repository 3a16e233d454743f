import type { Verdict } from '../../pages/live/protocol';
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
  const head = report.interrupted ? bold('STOPPED') : `${bold(label)} (${report.outcome})`;
  return `${endOfSerialLine}${safe(screen)}${head} ${safe(summary)}\n${safe(details)}`;
}

/** The same for the live page. */
export function pageVerdict(result: BootResult): Verdict {
  const { passed, outcome, interrupted } = result.report;
  return {
    passed,
    outcome: interrupted ? 'stopped' : outcome,
    summary: result.summary,
    details: formatDetails(result).trim(),
  };
}

/** What follows the summary. The findings come last, where the eye falls first. */
export function formatDetails({ report, summary, news = [] }: BootResult): string {
  // Ctrl-C is also the usual way to leave a healthy guest, so the registers stay in the report.
  const diagnosis = report.interrupted && report.diagnosis ? { ...report.diagnosis, registers: {} } : report.diagnosis;
  const findings = news.map((finding) => `\n${formatFinding(finding, summary)}`);
  return (diagnosis ? formatDiagnosis(diagnosis) : '') + findings.join('');
}

export function wantsColour({ isTTY }: { isTTY?: boolean }, { NO_COLOR, FORCE_COLOR, TERM } = process.env): boolean {
  if (NO_COLOR) return false;
  return FORCE_COLOR ? !['0', 'false'].includes(FORCE_COLOR) : Boolean(isTTY) && TERM !== 'dumb';
}
