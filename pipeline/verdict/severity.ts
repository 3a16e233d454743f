import { type Finding, RULES, SANITIZER_RULES, type Severity } from '../../emulator';
import { OsdevError } from '../../messages/osdev-error';
import type { Config } from '../project/settings/schema';
import { misspelt } from '../project/settings/spelling';

export type Checks = Config['checks'];

export function checkRuleNames(checks: Checks): Checks {
  const unknown = Object.keys(checks).find((name) => !Object.hasOwn(RULES, name));
  if (unknown === undefined) return checks;
  const meant = misspelt(unknown, Object.keys(RULES));
  const cure = meant ? `Did you mean ${meant}?` : 'docs/reference/findings.md lists the rules.';
  throw new OsdevError(`[checks] names ${unknown}, which is not a rule. ${cure}`);
}

/** Tests provoke faults on purpose, so where a run has `proof` of its success, only [checks] or --sanitize makes an error. */
export function severityOf({ rule, isDoubtful }: Finding, checks: Checks = {}, hasProof = false): Severity | 'off' {
  const isExcused = hasProof && !(rule in SANITIZER_RULES);
  return checks[rule] ?? (isDoubtful || isExcused ? 'warning' : RULES[rule].severity);
}
