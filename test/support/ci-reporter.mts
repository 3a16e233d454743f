import type { Reporter } from 'vitest/node';

/** Counts a skipped test as a failure, and ends the output with the line `N passed, N failed`. */
export const ciReporter: Reporter = {
  onTestRunEnd(modules, unhandledErrors) {
    const tests = modules.flatMap((module) => [...module.children.allTests()]);
    for (const test of tests) {
      const result = test.result();
      if (result.state === 'skipped') console.error(`Skipped: ${test.fullName} (${result.note ?? 'no reason given'})`);
    }
    const passed = tests.filter((test) => test.result().state === 'passed').length;
    const brokenFiles = modules.filter((module) => module.errors().length > 0).length;
    const failed = tests.length - passed + brokenFiles + unhandledErrors.length;
    if (failed > 0) process.exitCode = 1;
    console.log(`${passed} passed, ${failed} failed`);
  },
};
