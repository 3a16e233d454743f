import { isRoutineName, plainName } from '../../formats/symbol-names';
import { hex } from '../../messages/hex';
import type { Finding, Place } from '../core/finding';
import { type Rule, RULES, type Severity } from '../core/rules';
import type { ReportedFrame } from './kernel/reported-frame';
import type { KernelSymbols } from './kernel/kernel-symbols';
import { siteOf, type StackFrame } from './unwind';

export type ReportedPlace = Pick<ReportedFrame, 'address' | 'symbol' | 'file' | 'path' | 'line' | 'source'>;

/** A finding as report.json has it. */
export interface ReportedFinding {
  rule: Rule;
  severity: Severity;
  message: string;
  cure: string;
  at?: ReportedPlace;
  cause?: ReportedPlace;
}

/** Gives a frame for each function that is inlined at an address, and then one for the real function. */
export type Describe = (frame: StackFrame) => ReportedFrame[];

/** No report cites a place further out. */
const MOST_CALLS = 8;

/** In the order in which they happened, each once, without those that are turned off. */
export function reportFindings(
  findings: readonly Finding[],
  severityOf: (finding: Finding) => Severity | 'off',
  describe: Describe,
): ReportedFinding[] {
  const positionOf = ({ position = Number.MAX_SAFE_INTEGER }: Finding) => position;
  return findings
    .filter(
      (finding) =>
        findings.find(({ rule, message }) => rule === finding.rule && message === finding.message) === finding,
    )
    .toSorted((one, other) => positionOf(one) - positionOf(other))
    .flatMap((finding) => {
      const severity = severityOf(finding);
      if (severity === 'off') return [];
      const { rule, message, cure = RULES[rule].cure } = finding;
      const [at, cause] = [finding.at, finding.cause].map((place) => place && reportPlace(place, describe));
      return { rule, severity, message, cure, ...(at && { at }), ...(cause && { cause }) };
    });
}

/** For a run that passes, whose report must follow from what the image holds. */
export function bySymbols(symbols: KernelSymbols | undefined): Describe {
  return (frame) => {
    const name = symbols?.functionAt(siteOf(frame))?.name;
    return [{ address: hex(frame.address), symbol: name && plainName(name) }];
  };
}

/** Such as "in kmain", for a message that may stand in the report of a run that passes. */
export function whereBySymbol(symbols: KernelSymbols | undefined, frame: StackFrame): string {
  const [{ symbol }] = bySymbols(symbols)(frame);
  return symbol ? `in ${symbol}` : `at ${hex(siteOf(frame))}`;
}

function reportPlace({ calls, outward = 0 }: Place, describe: Describe): ReportedPlace | undefined {
  const frames = calls.slice(0, MOST_CALLS).flatMap(describe);
  const frame = frames.slice(outward).find(({ symbol = '' }) => !isRoutineName(symbol)) ?? frames.at(0);
  if (!frame) return undefined;
  const { address, symbol, file, path, line, source } = frame;
  return { address, symbol, file, path, line, source };
}
