import { defineConfig } from 'vitest/config';
import { ciReporter } from './test/support/ci-reporter.mts';

const longTests = '**/*.long.test.ts';

function tier(name: string, include: string, ...exclude: string[]) {
  return {
    test: {
      name,
      include: [include],
      exclude: [...exclude, '**/node_modules/**', 'dist/**', '.nx/**', 'examples/**'],
      setupFiles: 'test/support/setup.ts',
      // The tests start hundreds of Node processes, each of which would first parse that file.
      env: { NODE_EXTRA_CA_CERTS: '' },
      // Generous, because no test measures time and CI machines are small.
      testTimeout: 180_000,
      hookTimeout: 180_000,
    },
  };
}

export default defineConfig({
  test: {
    projects: [tier('quick', '**/*.test.ts', longTests), tier('long', longTests)],
    reporters: ['default', ...(process.env.OSDEV_CI ? [ciReporter] : [])],
    maxWorkers: '100%',
  },
});
