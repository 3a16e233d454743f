import { appendFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { OsdevError } from '../messages/osdev-error';
import { loadProject } from '../pipeline/project/project';
import { writeAtomically } from '../pipeline/host/atomic-file';
import { checkOutputs } from '../pipeline/project/outputs/output-check';
import { coverageOf, gatherResults, titleOf } from '../pipeline/testing/ci/gathered';
import { formatAnnotations, formatJobSummary } from '../pipeline/testing/ci/github';
import { formatJunitOfProjects } from '../pipeline/testing/junit';
import { formatLcov } from '../pipeline/testing/lcov';
import { formatResult, formatTotals } from '../pipeline/testing/summary';
import { wantsColour } from '../pipeline/verdict/format-verdict';

export interface SummaryFlags {
  junit?: string;
  lcov?: string;
  github?: boolean;
}

/** It only reports, so failed tests do not fail it. */
export async function summary(folders: string[], { junit, lcov, github }: SummaryFlags): Promise<void> {
  const jobSummary = process.env.GITHUB_STEP_SUMMARY;
  if (github && !jobSummary)
    throw new OsdevError('--github needs GITHUB_STEP_SUMMARY, which GitHub Actions sets. Leave it out elsewhere.');
  await checkOutputs(loadProject({}), [
    { what: 'the JUnit report', path: junit && resolve(junit) },
    { what: 'the coverage', path: lcov && resolve(lcov) },
  ]);
  const all = gatherResults(folders.length > 0 ? folders : ['.']);
  const coverage = coverageOf(all);
  const inColour = wantsColour(process.stdout);
  const results = all.map((one) => ({ ...one.result, name: titleOf(one) }));
  process.stdout.write(
    `${results.map((result) => formatResult(result, inColour)).join('')}\n${formatTotals(results, inColour)}`,
  );
  const named = all.map(({ project, result }) => ({ project: project === '.' ? '' : project, result }));
  if (junit) writeAtomically(junit, formatJunitOfProjects('osdev', named));
  if (lcov && coverage.size > 0) writeAtomically(lcov, formatLcov(coverage));
  if (!github || !jobSummary) return;
  process.stdout.write(formatAnnotations(all));
  appendFileSync(jobSummary, formatJobSummary(all, coverage));
}
