import { expect, test } from 'vitest';
import { describeChecks } from '../support/describe-checks.ts';
import { backends, resultOf, run } from '../support/run.ts';

// The arithmetic is the same on every backend, and this job runs hundreds of stages.
await describeChecks(new URL('./answers.job.ts', import.meta.url), ['--seed', 1], ['local']);
await describeChecks(new URL('./backends.job.ts', import.meta.url), ['--seed', 1]);

let undisturbed: number[][] | undefined;

test.each(backends)('lda on %s ends with the same counts when tasks die after they have pushed', async (on) => {
  undisturbed ??= await resultOf('local', 'test/ml/dying-tasks.job.ts');
  const { result, error, metrics } = await run(on, 'test/ml/dying-tasks.job.ts', ['die']);
  expect(result, error?.stack).toEqual(undisturbed);
  expect(metrics.attempts).toBeGreaterThanOrEqual(metrics.tasks + 3);
});
