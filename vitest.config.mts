import { defineConfig } from 'vitest/config';
import { ciReporter } from './test/support/ci-reporter.mts';

const longTests = '**/*.long.test.ts';

export default defineConfig({
  test: {
    projects: [
      { extends: true, test: { name: 'quick', include: ['**/*.test.ts'], exclude: [longTests] } },
      { extends: true, test: { name: 'long', include: [longTests] } },
    ],
    exclude: ['**/node_modules/**', 'dist/**', '.nx/**', 'examples/**'],
    setupFiles: 'test/support/setup.ts',
    reporters: ['default', ...(process.env.OSDEV_CI ? [ciReporter] : [])],
    maxWorkers: '100%',
    // The tests start hundreds of Node processes, each of which would first parse that file.
    env: { NODE_EXTRA_CA_CERTS: '' },
    // Generous, because no test measures time and CI machines are small.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
