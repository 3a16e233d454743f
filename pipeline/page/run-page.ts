import type { RunPage } from '../../pages/report/model';
import { pageDocument } from '../host/page-document';
import { encodePng } from '../host/png';
import type { BootResult, PageParts, Report } from '../verdict/report';
import { flameOf } from './flame';
import { isBlank } from './screens';

/** Cases that have not failed are left out beyond this. */
const MOST_CASES = 1000;

/** The page of a run, as the text of its one file. */
export async function formatRunPage(result: BootResult, parts: PageParts): Promise<string> {
  const { report, summary, cases = [], screen } = result;
  const { passed, outcome, findings, diagnosis } = report;
  const { title, inside, profile, coverage } = parts;
  const listed = cases
    .filter(({ status }, index) => index < MOST_CASES || status === 'failed')
    .slice(0, 2 * MOST_CASES);
  const missing = cases.length - listed.length;
  const data: RunPage = {
    ...inside,
    omissions: [...inside.omissions, ...(missing > 0 ? [`${missing} of the cases are not listed.`] : [])],
    title,
    passed,
    outcome,
    summary,
    facts: factsOf(report),
    findings,
    diagnosis: diagnosis && { ...diagnosis, backtrace: undefined },
    cases: listed,
    screen: screen && !isBlank(screen) ? (await encodePng(screen)).toString('base64') : undefined,
    profile: profile && flameOf(profile),
    coverage,
  };
  return pageDocument('report', { data, allows: ['img-src data:'] }).html;
}

function factsOf({
  emulator,
  firmware,
  exitStatus,
  guestSeconds,
  instructions,
  seed,
  seeds,
}: Report): RunPage['facts'] {
  const facts = {
    Emulator: emulator,
    Firmware: firmware.toUpperCase(),
    Seed: seed,
    'Seeds passed': seeds,
    'Exit status': exitStatus,
    "Guest's time": guestSeconds === null ? null : durationOf(guestSeconds),
    Instructions: instructions?.toLocaleString('en'),
  };
  return Object.entries(facts).flatMap(([label, value]) =>
    value === null || value === undefined ? [] : [[label, String(value)]],
  );
}

function durationOf(seconds: number): string {
  const rounded = (value: number) => Number(value.toPrecision(3));
  return seconds < 1 ? `${rounded(1000 * seconds)} ms` : `${rounded(seconds)} s`;
}
