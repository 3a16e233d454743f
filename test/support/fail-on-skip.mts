import type { Reporter, TestModule } from 'vitest/node';

/** Fails the run if any test was skipped. */
export const failOnSkip: Reporter = {
  onTestRunEnd(modules: readonly TestModule[]) {
    for (const test of modules.flatMap((module) => [...module.children.allTests('skipped')])) {
      const result = test.result();
      console.error(`Skipped: ${test.fullName} (${(result.state === 'skipped' && result.note) || 'no reason given'})`);
      process.exitCode = 1;
    }
  },
};
