import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { Dispatcher } from '../../lib/backends/aws/launcher/dispatcher.ts';

beforeEach(() => vi.useFakeTimers({ now: 0 }));
afterEach(() => vi.useRealTimers());

const upTo = (count) => Array.from({ length: count }, (_, at) => at);

/** Dispatches tasks on a make-believe Lambda. `behave(item)` gives `{ ms, failure }` for an attempt. */
async function dispatch(tasks, behave, { quota = Infinity, concurrency = 4, ...options } = {}) {
  const seen = { launches: [], outcomes: [], abandoned: [], mostAtOnce: 0 };
  let running = 0;
  const invoke = async (launch) => {
    if (running >= quota) return { refusal: 'TooManyRequestsException' };
    seen.launches.push(launch);
    seen.mostAtOnce = Math.max(seen.mostAtOnce, ++running);
    const { ms = 100, failure } = behave(launch.item) ?? {};
    await new Promise((resolve) => setTimeout(resolve, ms));
    running--;
    return failure ? { ...launch.item, failure } : { ...launch.item, output: {} };
  };
  const dispatcher = new Dispatcher(
    {
      attempts: upTo(tasks).map((partition) => ({ partition, attempt: 0 })),
      slots: upTo(concurrency),
      concurrency,
      maxAttempts: 4,
      allowsBackups: true,
      adopted: [],
      handOverAtMs: 890_000,
      ...options,
    },
    { invoke, adopt: async ({ item }) => ({ ...item, output: {} }), abandon: ({ item }) => seen.abandoned.push(item) },
    ({ partition, attempt, output }) => seen.outcomes.push(`${partition}.${attempt}${output ? '' : ' failed'}`),
  );
  const ended = dispatcher.run().then((dispatched) => ({ ...dispatched, ...seen, endedAtMs: Date.now() }));
  await vi.runAllTimersAsync();
  return ended;
}

test('tasks run once each, within the concurrency, and a failed one is retried', async () => {
  const { outcomes, mostAtOnce } = await dispatch(6, ({ partition, attempt }) => ({
    failure: partition === 0 && attempt < 2 && {},
  }));
  expect(outcomes.toSorted()).toEqual(['0.0 failed', '0.1 failed', '0.2', '1.0', '2.0', '3.0', '4.0', '5.0']);
  expect(mostAtOnce).toBe(4);
});

test('a fault in the code, or one that is permanent, stops the launching', async () => {
  expect((await dispatch(1000, () => ({ failure: {} }))).launches.length).toBeLessThan(8);
  const permanent = ({ partition }) => ({ failure: partition === 9 && { isPermanent: true } });
  expect((await dispatch(1000, permanent)).launches.length).toBeLessThan(16);
});

test('it fills what concurrency Lambda gives, and ends when it gets none', async () => {
  const { outcomes, endedAtMs } = await dispatch(1000, () => ({ ms: 1000 }), { quota: 9, concurrency: 64 });
  expect(new Set(outcomes).size).toBe(1000);
  expect(endedAtMs).toBeLessThan((1.1 * 1000 * 1000) / 9);
  expect(await dispatch(5, () => {}, { quota: 0, handOverAtMs: Infinity })).toMatchObject({
    outcomes: [],
    refusal: 'TooManyRequestsException',
  });
});

test.each([
  ['wins', [{ ms: 60_000 }, {}], ['3.1'], [0], 5300],
  ['loses', [{ ms: 7000 }, { ms: 60_000 }], ['3.0'], [1], 7000],
  ['fails', [{ ms: 7000 }, { failure: {} }], ['3.0'], [1], 7000],
  ['outlives a failed original', [{ ms: 7000, failure: {} }, { ms: 3000 }], ['3.0 failed', '3.1'], [], 8200],
])('a backup that %s', async (_, attempts, reported, abandoned, byMs) => {
  const seen = await dispatch(12, ({ partition, attempt }) => (partition === 3 ? attempts[attempt] : {}));
  expect(seen.outcomes.filter((outcome) => outcome.startsWith('3.'))).toEqual(reported);
  expect(seen.abandoned.map(({ attempt }) => attempt)).toEqual(abandoned);
  expect(seen.launches).toHaveLength(13);
  expect(seen.endedAtMs).toBeLessThanOrEqual(byMs);
});

test('without backups, a straggler is waited for', async () => {
  const seen = await dispatch(12, ({ partition }) => ({ ms: partition === 3 ? 60_000 : 100 }), {
    allowsBackups: false,
  });
  expect([seen.launches.length, seen.endedAtMs]).toEqual([12, 60_000]);
});

test('a pinned task waits for its own slot, unless a straggler holds that', async () => {
  const pinned = { homeOf: (partition) => partition % 4, allowsBackups: false };
  const strays = ({ launches }) => launches.filter(({ item, slot }) => slot !== item.partition % 4).length;
  expect(strays(await dispatch(40, ({ partition }) => ({ ms: 100 + 200 * (partition % 4) }), pinned))).toBe(0);
  expect(strays(await dispatch(40, ({ partition }) => ({ ms: partition ? 100 : 60_000 }), pinned))).toBe(9);
});

test('it starts no task that would outlive it, hands over those that do, and adopts those of another', async () => {
  const { running, launches } = await dispatch(100, ({ partition }) => ({ ms: partition ? 100_000 : 900_000 }), {
    allowsBackups: false,
  });
  expect(running.map(({ item }) => item.partition)).toEqual([0]);
  expect(launches).toHaveLength(1 + 3 * 7);
  const next = await dispatch(2, () => {}, { adopted: running, handOverAtMs: Infinity });
  expect([next.outcomes, next.launches.length]).toEqual([['0.0', '1.0'], 1]);
});
