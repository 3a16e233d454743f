import { join } from 'node:path';
import { isWithin } from '../host/paths';
import { bootInputs, imageInputs, type Input } from '../project/inputs/inputs';
import { isOnlyForTests, picturesOf, testsIfSound } from '../project/inputs/test-inputs';
import { configFileName, type Project } from '../project/project';
import { type Test, testFolder } from '../project/tests/find-tests';
import type { TestResult } from '../testing/results';
import { runSelected, saveTotals, selectedTests, type TestOptions } from '../testing/run-tests';

export interface TestRound {
  project: Project;
  /** What scripts boot. */
  executable: string | undefined;
  /** The files that it and other projects were built from. */
  shared: readonly string[];
  /** No further test is started then. */
  cancel: AbortSignal;
  onOutput(text: string): void;
}

/** What a test's last run has shown. */
interface Known {
  readonly result: TestResult;
  /** Those that it ran with. */
  readonly settings: string;
  /** Nothing if its build failed. */
  readonly filesRead: readonly string[] | undefined;
  readonly warnings: readonly string[];
  isStale: boolean;
}

/** Remembers each test's result and what that rests on, so that a save runs only the tests that it can reach. */
export class WatchedTests {
  private readonly known = new Map<string, Known>();
  private changed: string[] = [];

  /** `onTotals` gets the latest result of each test, and how many of them are new. */
  constructor(
    private readonly options: TestOptions,
    private readonly onTotals: (project: Project, results: TestResult[], ran: number) => void,
  ) {}

  noteChanges(paths: readonly string[]): void {
    this.changed.push(...paths);
  }

  needsKernel(project: Project): boolean {
    return selectedTests(project, this.options).some(({ kind }) => kind === 'script');
  }

  inputsOf(project: Project): Input[] {
    const read = [...this.known.values()].flatMap(({ filesRead = [] }) => filesRead);
    const files = [...new Set(read)].filter((path) => !isWithin(project.buildFolder, path));
    return [
      { base: join(project.root, testFolder), ignoredToo: false },
      ...bootInputs(project, 'test'),
      ...(this.options.update ? [] : testsIfSound(project).flatMap(picturesOf)),
      ...files.map((base) => ({ base, ignoredToo: true })),
    ];
  }

  async run({ project, executable, shared, cancel, onOutput }: TestRound): Promise<void> {
    const { known, options } = this;
    const tests = selectedTests(project, options);
    for (const path of this.changed.splice(0)) this.spoil(project, tests, path, shared);
    const due = tests.filter(
      (test) => known.get(test.name)?.isStale !== false || known.get(test.name)?.settings !== settingsOf(project, test),
    );
    const hasFailed = ({ name }: Test) => Number(known.get(name)?.result.passed === false);
    const builds = new Map<Test, Pick<Known, 'filesRead' | 'warnings'>>();
    let printed = '';
    await runSelected(
      project,
      due.toSorted((one, other) => hasFailed(other) - hasFailed(one)),
      {
        ...options,
        executable,
        cancel,
        onBuilt: (test, { filesRead, warnings = [] }) =>
          builds.set(test, { filesRead: test.kind === 'script' ? shared : filesRead, warnings }),
        onResult(result, output, test) {
          const build = builds.get(test) ?? { filesRead: undefined, warnings: [] };
          known.set(test.name, { ...build, result, settings: settingsOf(project, test), isStale: false });
          printed += output;
          options.onResult?.(result, output, test);
        },
      },
    );
    if (cancel.aborted) return;
    const latest = tests.flatMap(({ name }) => known.get(name) ?? []);
    for (const text of new Set(latest.flatMap(({ warnings }) => warnings))) if (!printed.includes(text)) onOutput(text);
    const results = latest.map(({ result }) => result);
    await saveTotals(project, results);
    this.onTotals(project, results, due.length);
  }

  /** A file that no test is known to read may be a new source, or a part of every image. */
  private spoil(project: Project, tests: Test[], path: string, shared: readonly string[]): void {
    if (path === (project.configFile ?? join(project.root, configFileName)) && !project.crate) return;
    const reads = (test: Test) =>
      test.file === path ||
      this.known.get(test.name)?.filesRead?.includes(path) ||
      picturesOf(test).some(({ base, pattern }) =>
        pattern ? isWithin(base, path) && /\.png$/i.test(path) : base === path,
      );
    const isInImages = [...imageInputs(project), ...bootInputs(project, 'test')].some(({ base }) =>
      isWithin(base, path),
    );
    const isOfOthers = shared.includes(path) && !isWithin(project.root, path);
    const reachesAll = isInImages || isOfOthers || !(isOnlyForTests(project, path) || tests.some(reads));
    for (const test of tests) {
      const known = this.known.get(test.name);
      if (known && (reachesAll || !known.filesRead || reads(test))) known.isStale = true;
    }
  }
}

function settingsOf({ config }: Project, { table }: Test): string {
  return JSON.stringify([{ ...config, test: { ...config.test, cases: [] } }, table]);
}
