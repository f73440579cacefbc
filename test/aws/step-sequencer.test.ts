import { expect, test } from 'vitest';
import { historyAfter, isHistoryFull } from '../../lib/backends/aws/functions/history.ts';
import { StepSequencer } from '../../lib/backends/aws/functions/step-sequencer.ts';
import { THROTTLED } from '../../lib/backends/aws/protocol.ts';
import { RoundStore } from '../../lib/backends/aws/services/round-store.ts';
import { MAX_LAUNCHERS, sharesOf } from '../../lib/backends/aws/shares.ts';
import { plainCodec } from '../../lib/codec/codec.ts';

const state = { runId: '20260101-000000000-abcdef', resumes: 0, execution: 'first', history: 0 };
const invocation = { memoryLimitInMB: '128', getRemainingTimeInMillis: () => 900_000 };
const attemptsAt = (count, step = 1) =>
  Array.from({ length: count }, (_, at) => ({ partition: at * step, attempt: 0 }));
const roundOf = (attempts, planBytes = 10) => ({ step: 3, stage: 0, plan: new Uint8Array(planBytes), attempts });

function setUp(parallelism, input = {}) {
  const [objects, reads] = [new Map(), []];
  const storage = {
    write: async (path, bytes) => objects.set(path, bytes),
    read: async (path) => reads.push(path) && objects.get(path),
  };
  const store = new RoundStore(storage, 'bucket', state.runId);
  const sequencer = new StepSequencer(store, { parallelism, attempts: 4, envNames: [] }, () => 0);
  return { store, reads, sequencer, handedBack: sequencer.begin({ ...state, ...input }, invocation) };
}

function handBackFor(parallelism, round, input) {
  const { sequencer, handedBack } = setUp(parallelism, input);
  sequencer.run(round);
  return handedBack;
}

test.each([
  [1, 1, 1],
  [1000, 5, 1],
  [1000, 1000, 16],
  [70, 1000, 2],
  [100_000, 10_000, 40],
])('%i tasks, %i at once, are shared among %i launchers, each task once', async (tasks, parallelism, launchers) => {
  const reply = await handBackFor(parallelism, roundOf(attemptsAt(tasks), 1e6));
  expect(JSON.stringify(reply).length).toBeLessThan(1000);
  expect(reply.shares).toHaveLength(launchers);
  const shares = sharesOf(reply.round);
  const partitions = shares.flatMap(({ attempts }) => attempts.map(({ partition }) => partition));
  expect(partitions.sort((a, b) => a - b).join()).toBe(
    attemptsAt(tasks)
      .map(({ partition }) => partition)
      .join(),
  );
  expect(shares.reduce((sum, { concurrency }) => sum + concurrency, 0)).toBe(parallelism);
});

test("the most scattered round, its largest replies and Drive's largest error fit in a payload", async () => {
  const reply = await handBackFor(10_000, roundOf(attemptsAt(50_000, 2), 12 * 1024));
  const launched = { outcomes: { base64: 'x'.repeat((128 * 1024) / MAX_LAUNCHERS) }, rest: 'x'.repeat(800) };
  const replies = reply.shares.map(() => launched);
  const driveError = { Error: 'x'.repeat(256), Cause: 'x'.repeat(32_768) };
  expect(JSON.stringify({ state: { ...state, ...reply, replies, driveError } }).length).toBeLessThan(250 * 1024);
});

test('the worst round that can follow the fullest history stays under 25,000 events', () => {
  let history = 0;
  // While tasks are being handed over, the history may grow to twice the usual.
  while (!isHistoryFull((history + 1) / 2)) history++;
  const replies = new Array(MAX_LAUNCHERS).fill({ error: THROTTLED });
  const afterRound = historyAfter({ state: { ...state, history, replies }, retries: 510 });
  // Drive may then have to record a failure, with retries of its own.
  expect(historyAfter({ state: { ...state, history: afterRound }, retries: 510 })).toBeLessThan(25_000);
});

test("Drive gathers a round's outcomes with at most one request a launcher", async () => {
  const { sequencer, store, reads } = setUp(1000);
  const lists = [attemptsAt(500), attemptsAt(1)];
  const enclosed = await Promise.all(lists.map((list) => store.enclose(plainCodec.encode(list), 100)));
  const replies = [...enclosed.map((outcomes) => ({ outcomes })), { error: 'Runtime.ExitError' }];
  sequencer.begin({ ...state, round: { step: 3 }, replies }, invocation);
  expect(await sequencer.run(roundOf(attemptsAt(1000)))).toEqual(lists.flat());
  expect(reads).toHaveLength(1);
});

test('the round after a starved one has fewer launchers, and later rounds have more again', async () => {
  const after = (concurrency, reply) =>
    handBackFor(1000, roundOf(attemptsAt(1000)), { round: { concurrency }, replies: [reply] });
  expect((await after(1000, { error: `Lambda.${THROTTLED}` })).round.launchers).toBe(4);
  expect((await after(250, { error: THROTTLED })).round.launchers).toBe(1);
  expect((await after(64, {})).round.launchers).toBe(2);
});

test('an invocation whose replay used up its time still takes one step', () => {
  const { sequencer } = setUp(1);
  const remaining = [900_000, 1000];
  sequencer.begin(state, { ...invocation, getRemainingTimeInMillis: () => remaining.shift() ?? 1000 });
  expect([sequencer.isOutOfTime(), sequencer.isOutOfTime()]).toEqual([false, true]);
});
