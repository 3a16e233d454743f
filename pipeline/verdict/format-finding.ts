import type { ReportedFinding, ReportedPlace } from '../../emulator';
import { placeOf } from '../../emulator/inspect/kernel/reported-frame';

const labelWidth = 8;

/** As a compiler shows an error. The message is left out where the `summary` above it has said the same. */
export function formatFinding({ rule, severity, message, cure, at, cause }: ReportedFinding, summary: string): string {
  const [shown, made] = [at, cause].map((place) => place && placeLine(place));
  const rows = { at: shown, cause: made !== shown && made, cure };
  const lines = Object.entries(rows).flatMap(([label, text]) => (text ? `  ${label.padEnd(labelWidth)}${text}\n` : []));
  return `${severity}[${rule}]${summary.includes(message) ? '' : `: ${message}`}\n${lines.join('')}`;
}

function placeLine(place: ReportedPlace): string {
  const { address, symbol, source } = place;
  return `${placeOf(place) ?? address}${symbol ? ` in ${symbol}` : ''}${source ? `: ${source}` : ''}`;
}
