import { expect, onTestFinished, test, vi } from 'vitest';
import { keepingContact } from '../../lib/backends/aws/client/contact.ts';
import { BackendError } from '../../lib/base/errors.ts';

test('a run that cannot be reached for two minutes is given up on, by name', async () => {
  vi.useFakeTimers({ now: 0 });
  onTestFinished(() => vi.useRealTimers());
  const offline = () => Promise.reject(new BackendError('no network'));
  const failure = keepingContact({ on: 'aws', stack: 'Team' }, 'ID', offline).catch((error) => error);
  await vi.runAllTimersAsync();
  expect(Date.now()).toBe(120_000);
  expect(await failure).toMatchObject({
    runId: 'ID',
    message: expect.stringMatching(/no network.*run-job result ID --on aws --stack Team/s),
  });
});
