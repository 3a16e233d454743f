import { defineConfig } from 'vitest/config';
import { failOnSkip } from './test/support/fail-on-skip.mts';

export default defineConfig({
  test: {
    include: ['**/*.test.ts'],
    exclude: ['**/node_modules/**', 'dist/**', '.nx/**', '**/build/**'],
    reporters: ['default', ...(process.env.OSDEV_FAIL_ON_SKIP ? [failOnSkip] : [])],
    // Generous, because no test measures time and CI machines are small.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
