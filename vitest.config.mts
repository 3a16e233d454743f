import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['**/*.test.ts'],
    exclude: ['**/node_modules/**', 'dist/**', '.nx/**', '**/build/**'],
    // Generous, because no test measures time and CI machines are small.
    testTimeout: 180_000,
    hookTimeout: 180_000,
  },
});
