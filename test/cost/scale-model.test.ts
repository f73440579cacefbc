import { expect, test } from 'vitest';
import { PAIR_BYTES, shuffle, shuffleJob, sort } from '../../bench/scale/jobs.ts';
import { requestCount } from '../../lib/runs/usage.ts';
import { jobWith } from '../support/files.ts';
import { gatewayLog } from '../support/gateway.ts';
import { backends, run } from '../support/run.ts';

test('a shuffle of 1,000 × 1,000 is planned in under 120,000 requests, whatever its size up to 100 GB', async () => {
  for (const pairBytes of [PAIR_BYTES, 10_000, 100_000])
    expect(requestCount((await shuffle(1000, 1000, pairBytes, { parallelism: 1000 })).usage)).toBeLessThan(120_000);
});

test('a sort of 1 TB is planned as one wave of tasks a stage, on the usual quota', async () => {
  const { stages } = await sort(1e12, { parallelism: 1000 });
  expect(stages.map(({ name, tasks }) => [name, tasks <= 984])).toEqual(
    ['sample', 'map', 'merge', 'sort and save'].map((name) => [name, true]),
  );
});

test.runIf(backends.includes('localstack'))("the model's requests are within 5% of the gateway's", async () => {
  const { result, runId } = await run('localstack', jobWith(shuffleJob(20, 20)), ['--backups', 'off']);
  expect(result).toBe(400);
  const log = await gatewayLog({ runId });
  const counted = log.filter(({ caller, service }) => caller !== 'cli' && service !== 'dynamodb').length;
  const { usage } = await shuffle(20, 20, PAIR_BYTES, { parallelism: 4 });
  expect(Math.abs(requestCount({ ...usage, dynamoRequests: 0 }) / counted - 1)).toBeLessThan(0.05);
});
