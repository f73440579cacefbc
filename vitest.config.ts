import { defineConfig } from 'vitest/config';
import { SkipReporter } from './test/support/skip-reporter.ts';

const NOT_QUICK = 'all on LocalStack, and those that are slow or need Python or a browser: run npm test';

// `--mode quick` leaves out LocalStack, the tests that need it (.aws), and those that need a browser or an install (.full).
export default defineConfig(({ mode }) => ({
  resolve: {
    alias: [
      { find: /^kindling$/, replacement: `${import.meta.dirname}/lib/index.ts` },
      { find: 'kindling/testing', replacement: `${import.meta.dirname}/lib/testing/index.ts` },
      { find: 'kindling/ml', replacement: `${import.meta.dirname}/lib/ml/index.ts` },
    ],
  },
  test: {
    include: ['test/**/*.test.ts'],
    exclude: mode === 'quick' ? ['test/**/*.{aws,full}.test.ts'] : [],
    globalSetup: mode === 'quick' ? [] : ['test/support/localstack-setup.ts'],
    setupFiles: ['test/support/environment.ts'],
    reporters: ['default', new SkipReporter(mode === 'quick' ? [NOT_QUICK] : [])],
    // Node 20 has its WebSocket client behind a flag.
    execArgv: ['--experimental-websocket'],
    maxWorkers: 2,
    testTimeout: 300_000,
    hookTimeout: 600_000,
  },
}));
