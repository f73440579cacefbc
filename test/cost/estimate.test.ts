import { expect, test } from 'vitest';
import { AwsEstimate } from '../../lib/backends/local/estimate.ts';
import { Meter } from '../../lib/runs/usage.ts';
import { stageEvents, taskEvent } from '../support/events.ts';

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

test('a large pull reads a snapshot in S3, and not the table', () => {
  const usage = usageOf(stageEvents(1, { stats: { cellsPulled: 1e6 } }), stageEvents(0));
  expect(usage).toMatchObject({ s3Reads: 8, dynamoReadUnits: 0 });
});

test('pulls are billed for each task, and pushes once a stage', () => {
  const [few, many] = [2, 20].map((tasks) =>
    usageOf(stageEvents(0, { tasks, stats: { cellsPulled: 1000, cellsPushed: 1000 } })),
  );
  expect([few.dynamoReadUnits, many.dynamoReadUnits]).toEqual([10, 100]);
  expect(many.dynamoWriteUnits).toBe(few.dynamoWriteUnits);
});
