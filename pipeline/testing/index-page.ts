import { join } from 'node:path';
import type { TestsPage } from '../../pages/tests/model';
import { pageDocument } from '../host/page-document';
import { isFile } from '../host/paths';
import type { Project } from '../project/project';
import { resultFolder, resultNames, type TestResult } from './results';

/** The page that lists a project's tests, and leads to the page of each run that has one. */
export function formatIndex(project: Project, results: readonly TestResult[], coverage: TestsPage['coverage']): string {
  const runs = results.flatMap(({ name, runs }) =>
    runs.map(({ variant, passed, outcome, summary, guestSeconds, cases }) => {
      const path = [name, variant, resultNames.page].filter(Boolean).flatMap((part) => part.split('/'));
      const hasPage = !passed && isFile(join(resultFolder(project), ...path));
      return { name, variant, passed, outcome, summary, guestSeconds, cases, page: hasPage ? path : undefined };
    }),
  );
  return pageDocument('tests', { data: { project: project.name, runs, coverage } satisfies TestsPage }).html;
}
