import type { Case, CoveredFile } from '../common/model';

export interface TestsPage {
  project: string;
  runs: TestRun[];
  coverage?: CoveredFile[];
}

/** A test on one machine. */
export interface TestRun {
  name: string;
  variant: string;
  passed: boolean;
  outcome: string;
  summary: string;
  guestSeconds: number;
  cases: Case[];
  /** The path of its own page, name by name, from the folder of this one. */
  page?: string[];
}
