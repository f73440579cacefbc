import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { AwsEstimate } from '../../lib/backends/local/estimate.ts';
import { Meter } from '../../lib/runs/usage.ts';
import { stageEvents, taskEvent } from '../support/events.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { run } from '../support/run.ts';

/** What `events` add to the estimate, after those that came `before`. */
function usageOf(events, before = []) {
  const meter = new Meter();
  const estimate = new AwsEstimate(meter, 0);
  for (const event of before) estimate.observe(event);
  meter.take();
  for (const event of events) estimate.observe(event);
  return meter.take();
}

test('a stage is one Drive, a launcher of 1 GB, and an invocation of 2 GB for each task', () => {
  const usage = usageOf(stageEvents(1, { stats: { durationMs: 10_000 } }), stageEvents(0));
  expect(usage).toMatchObject({ lambdaRequests: 6, stateTransitions: 4, s3Reads: 0, s3Writes: 0 });
  expect(usage.lambdaGbSeconds).toBeCloseTo(90, 0);
});

test('a retry is another invocation, and an attempt that died is billed too', () => {
  const [start] = stageEvents(0);
  const died = { ...taskEvent(0, 0), stats: undefined };
  expect(usageOf([died, taskEvent(0, 0, { attempt: 1 })], [start]).lambdaRequests).toBe(2);
});

test('each reducer reads each map output, but only its own partition of a cache', () => {
  const writing = stageEvents(0, { tasks: 10, stats: { bytesOut: 1e6 } });
  const reading = stageEvents(1, { tasks: 10, parents: [0], stats: { recordsIn: 1000, bytesIn: 1e6 } });
  expect(usageOf(writing).s3Writes).toBe(10);
  expect(usageOf(reading, writing).s3Reads).toBe(100);
  expect(usageOf(reading, [...writing, { kind: 'cache', storedPartitions: 10 }]).s3Reads).toBe(10);
});

test('a model is billed for the items that a run really touches, each of which is written once a stage', async () => {
  const home = folderWith();
  const unitsOf = async (step) => {
    const job = jobWith(`
      const v = ctx.ps.vector(10_000_000);
      const keys = Array.from({ length: 1000 }, (_, at) => ${step} * at);
      await ctx.range(0, 3, 1, 3).foreach(async () => v.push(keys, (await v.pull(keys)).fill(1)));`);
    const { runId } = await run('local', job, [], { env: { KINDLING_HOME: home } });
    return JSON.parse(readFileSync(join(home, 'runs', runId, 'run.json'), 'utf8')).progress.usage;
  };
  const [neighbours, scattered] = [await unitsOf(1), await unitsOf(5000)];
  expect(scattered.dynamoWriteUnits - neighbours.dynamoWriteUnits).toBe(1000 - 20);
  expect(scattered.dynamoReadUnits - neighbours.dynamoReadUnits).toBe(3 * (1000 - 20));
});
