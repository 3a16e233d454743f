import type { Finding } from '../../core/finding';
import { RULES } from '../../core/rules';
import { Symbolizer } from '../kernel/symbolizer';
import { type ReportedFinding, type ReportedPlace, reportFindings } from '../reported-finding';
import type { Subject } from './subject';
import type { ViewSection } from './view';

export function findings(subject: Subject, reported: readonly ReportedFinding[] = madeSoFar(subject)): ViewSection[] {
  const rows = reported.map(({ rule, severity, message, cure, at, cause }) => ({
    cells: [rule, severity, placeText(at), placeText(cause) === placeText(at) ? '' : placeText(cause), cure],
    problem: message,
  }));
  const columns = ['Rule', 'Severity', 'Where', 'Cause', 'Cure'];
  return [{ title: 'Findings', note: rows.length > 0 ? undefined : 'none', columns, rows }];
}

function madeSoFar({ pc, symbols }: Subject): ReportedFinding[] {
  const symbolizer = new Symbolizer(symbols);
  const severityOf = ({ rule, isDoubtful }: Finding) => (isDoubtful ? 'warning' : RULES[rule].severity);
  return reportFindings([...pc.findings.values()], severityOf, (frame) => symbolizer.describe(frame));
}

function placeText(place: ReportedPlace | undefined): string {
  if (!place) return '';
  return (place.symbol ?? place.address) + (place.file ? ` (${place.file}:${place.line})` : '');
}
