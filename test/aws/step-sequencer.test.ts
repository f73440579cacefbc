import { join } from 'node:path';
import { expect, test } from 'vitest';
import { historyAfter, isHistoryFull } from '../../lib/backends/aws/functions/history.ts';
import { StepSequencer } from '../../lib/backends/aws/functions/step-sequencer.ts';
import { INLINE_RETRIES, outcomeKey, THROTTLED } from '../../lib/backends/aws/protocol.ts';
import { plainCodec } from '../../lib/codec/codec.ts';
import { DiskStorage } from '../../lib/storage/disk.ts';
import { Scratch } from '../../lib/storage/scratch.ts';
import { folderWith } from '../support/files.ts';

const state = { runId: '20260101-000000000-abcdef', resumes: 0, execution: 'first', history: 0 };
const invocation = { memoryLimitInMB: '128', getRemainingTimeInMillis: () => 900_000 };
const attemptsAt = (count) => Array.from({ length: count }, (_, partition) => ({ partition, attempt: 0 }));
const roundOf = (count, planBytes = 10) => ({
  step: 3,
  stage: 0,
  plan: new Uint8Array(planBytes),
  attempts: attemptsAt(count),
});

function setUp(parallelism, input = {}) {
  const scratch = new Scratch(new DiskStorage(), join(folderWith(), 'scratch'));
  const sequencer = new StepSequencer(scratch, parallelism);
  return { scratch, sequencer, handedBack: sequencer.begin({ ...state, ...input }, invocation) };
}

function handBackFor(parallelism, round, input) {
  const { sequencer, handedBack, scratch } = setUp(parallelism, input);
  sequencer.run(round);
  return handedBack.then((reply) => ({ reply, scratch }));
}

test('a round of a wide stage has at most 10,000 items, which pass through storage', async () => {
  const { reply, scratch } = await handBackFor(1000, roundOf(100_000, 1e6));
  expect(reply).toMatchObject({ next: 'distributed', concurrency: 1000 });
  expect(JSON.stringify(reply).length).toBeLessThan(1000);
  const items = await scratch.storage.read(scratch.pathOf('items/3.json'));
  expect(JSON.parse(Buffer.from(items).toString())).toEqual(attemptsAt(10_000));
});

test.each([1, 40, 200])(
  "the largest replies of %i inline tasks, and Drive's largest error, fit in a payload",
  async (count) => {
    const { reply } = await handBackFor(40, roundOf(count, 12 * 1024));
    const replies = reply.items.map((item) => ({ item, retries: 12, outcome: 'x'.repeat(reply.orders.inlineLimit) }));
    const driveError = { Error: 'x'.repeat(256), Cause: 'x'.repeat(32_768) };
    expect(JSON.stringify({ state: { ...state, ...reply, replies, driveError } }).length).toBeLessThan(250 * 1024);
  },
);

test('the worst round that can follow the fullest history stays under 25,000 events', () => {
  let history = 0;
  while (!isHistoryFull(history + 1)) history++;
  const replies = attemptsAt(200).map((item) => ({ item, error: THROTTLED }));
  const afterRound = historyAfter({ state: { ...state, history, replies }, retries: 510 });
  expect(afterRound).toBeGreaterThan(history + 200 * 3 * INLINE_RETRIES.throttled);
  // Drive may then have to record a failure, with retries of its own.
  expect(historyAfter({ state: { ...state, history: afterRound }, retries: 510 })).toBeLessThan(25_000);
});

test('an output outweighs a failure of the same attempt, and a throttled attempt has no outcome', async () => {
  const [first, second, third] = attemptsAt(3);
  const replies = [first, second]
    .map((item) => ({ item, error: 'Runtime.ExitError' }))
    .concat({ item: third, error: THROTTLED });
  const { sequencer, scratch } = setUp(4, { orders: { step: 3 }, replies });
  for (const kind of ['output', 'failure'])
    await scratch.storage.write(scratch.pathOf(outcomeKey(3, 0, kind)), plainCodec.encode({ ...first, [kind]: {} }));
  expect(await sequencer.run(roundOf(3))).toMatchObject([
    { partition: 0, output: {} },
    { partition: 1, failure: { message: expect.stringContaining('ran out of memory') } },
  ]);
});

test('the round after a throttled one runs half as many at once', async () => {
  const replies = [{ item: attemptsAt(1)[0], error: THROTTLED }];
  expect((await handBackFor(40, roundOf(50), { replies, concurrency: 40 })).reply.concurrency).toBe(20);
});

test('an invocation whose replay used up its time still takes one step', () => {
  const { sequencer } = setUp(1);
  const remaining = [900_000, 1000];
  sequencer.begin(state, { ...invocation, getRemainingTimeInMillis: () => remaining.shift() ?? 1000 });
  expect([sequencer.isOutOfTime(), sequencer.isOutOfTime()]).toEqual([false, true]);
});
