import type { Project } from '../../project/project';
import type { Test } from '../../project/tests/find-tests';
import type { RunResult } from '../results';
import { chooseCase, namesCase } from './c-cases';
import { caseNames, emptyOtherCases, isCalled } from './rust-cases';

/** By its sources, so that nothing has to be built. */
export function holdsCase(project: Project, test: Test, name: string): boolean {
  if (test.kind === 'script') return false;
  return test.kind === 'c' ? namesCase(test.file, name) : caseNames(project, test).some((own) => isCalled(name, own));
}

/** Changes the test's own copy of its kernel. Gives a remark if other cases run all the same. */
export function narrowToCase(project: Project, test: Test, executable: string, name: string): string | undefined {
  if (test.kind === 'c') return void chooseCase(executable, name);
  const others = emptyOtherCases(executable, caseNames(project, test), name);
  return others > 0
    ? `${others} more of the cases of ${test.name} run too, since they have no function of their own. Build with opt-level = 0.\n`
    : undefined;
}

/** A Rust kernel still prints the names of the cases that it has not run. */
export function resultOfCase(run: RunResult, name: string): RunResult {
  const cases = run.cases.filter(
    (one) => isCalled(one.name, name) || isCalled(name, one.name) || (one.status === 'failed' && !one.neverRan),
  );
  if (cases.length > 0 || !run.passed) return { ...run, cases };
  return { ...run, cases, passed: false, summary: `It has reported no case called ${name}.` };
}
