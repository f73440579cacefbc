import { expect, test, vi } from 'vitest';
import { deployed, historyOf } from '../support/aws.ts';
import { largestDifference, libsvmText, plainDescent } from '../support/descent.ts';
import { fileWith } from '../support/files.ts';
import { startCli } from '../support/run.ts';

test('Step Functions sequences every stage, and finishes a run whose CLI was killed', async () => {
  const { stack, services } = await deployed();
  const text = libsvmText(200, 10);
  const { child, output, ended } = startCli([
    'examples/gradient-descent.ts',
    fileWith('train.libsvm', text),
    5,
    '--on',
    'localstack',
  ]);
  const runId = await vi.waitUntil(() => /\d{8}-\d{9}-\w{6}/.exec(output.stderr)?.[0], {
    timeout: 60_000,
    interval: 20,
  });
  child.kill('SIGKILL');
  await ended;
  expect((await services.records.get(runId)).status).toBe('running');

  await vi.waitUntil(async () => (await services.records.get(runId)).status !== 'running', {
    timeout: 240_000,
    interval: 500,
  });
  const weights = JSON.parse(
    Buffer.from(await services.s3.read(`s3://${stack.bucket}/runs/${runId}/result.json`)).toString(),
  );
  expect(largestDifference(weights, plainDescent(text, 5))).toBeLessThan(1e-9);

  const entered = (await historyOf(stack, `${runId}_0_0`)).map((event) => event.stateEnteredEventDetails?.name);
  const times = (name) => entered.filter((each) => each === name).length;
  expect([times('Drive'), times('Stage'), times('Launcher')]).toEqual([8, 7, 7]);
});
