import { afterAll, expect, test } from 'vitest';
import { plainCodec as codec } from '../../lib/codec/codec.ts';
import { Aggregator } from '../../lib/shuffle/operators/aggregator.ts';
import { SpillFolder } from '../../lib/storage/spool.ts';
import { folderWith } from '../support/files.ts';
import { workerMemory } from '../support/workspace.ts';

const spills = new SpillFolder(folderWith());
afterAll(() => spills.clear());

function add(combined, known, numbers, values, from, count) {
  for (let i = 0, next = known; i < count; i++) {
    if (numbers[i] === next) combined[next++] = values[from + i];
    else combined[numbers[i]] += values[from + i];
  }
}
const sum = { name: 'sum', newValues: () => [], update: add, merge: add };

function feed(aggregator, count, keyOf) {
  for (let from = 0; from < count; from += 1000) {
    const keys = Array.from({ length: 1000 }, (_, at) => keyOf(from + at));
    aggregator.add(keys, Array(1000).fill(1));
  }
}

// With the smaller budget, the buckets spill in their turn.
test.each([
  ['small numbers', 100_000, (n) => n],
  ['strings', 3_000_000, (n) => `key ${n}`],
  ['tuples', 3_000_000, (n) => [n % 7, `${n}`]],
  ['a mix', 100_000, (n) => (n % 2 ? n : `a key that is too long for a slot ${n}`)],
])('each of many keys comes out once, with all its values, after spills: %s', (_, budgetBytes, keyOf) => {
  const before = spills.spilledBytes;
  const aggregator = new Aggregator({ codec, spills, ...workerMemory, budgetBytes }, sum);
  feed(aggregator, 120_000, (n) => keyOf(n % 60_000));
  const [keys, totals] = [[], new Set()];
  aggregator.drain((some, values) => {
    keys.push(...some.map(String));
    for (const value of values) totals.add(value);
  });
  expect([keys.length, new Set(keys).size, ...totals]).toEqual([60_000, 60_000, 2]);
  expect(spills.spilledBytes).toBeGreaterThan(before);
});

test('keys that never repeat get small tables, and keys that repeat later get a large one again', () => {
  let passedOn = 0;
  let mostHeld = 0;
  const aggregator = new Aggregator({ codec, spills, ...workerMemory, budgetBytes: 3_000_000 }, sum, (keys) => {
    passedOn += keys.length;
  });
  feed(aggregator, 300_000, (n) => {
    if (passedOn > 0 && n % 1000 === 0) mostHeld = Math.max(mostHeld, n - passedOn);
    return n;
  });
  expect(passedOn).toBeGreaterThan(0);
  expect(mostHeld).toBeLessThan(20_000);

  // 30,000 keys fit in the budget, and not in a small table.
  feed(aggregator, 600_000, (n) => n % 30_000);
  const before = passedOn;
  feed(aggregator, 90_000, (n) => n % 30_000);
  expect(passedOn).toBe(before);
});

test('a table that is used again keeps nothing of the task before', () => {
  let made = 0;
  const newValues = () => {
    made++;
    return [];
  };
  const reducer = { ...sum, name: 'used again', newValues };
  const tasks = [
    [9000, (n) => n],
    [6000, (n) => 8000 - n],
    [5000, (n) => n * 400],
    [5000, (n) => (n === 1 ? 400 : `key ${n}`)],
    [7000, (n) => [n % 7, `key ${n}`]],
    [6000, (n) => (n % 2 ? [`key ${n}`, n % 7] : n * 400)],
    [1000, (n) => n],
  ];
  for (const [count, keyOf] of tasks) {
    const aggregator = new Aggregator({ codec, spills, ...workerMemory, budgetBytes: 2 ** 28 }, reducer);
    feed(aggregator, 2 * count, (n) => keyOf(n % count));
    const entries = [];
    aggregator.drain((keys, values) => entries.push(...keys.map((key, at) => [key, values[at]])));
    expect(entries).toEqual(Array.from({ length: count }, (_, n) => [keyOf(n), 2]));
  }
  expect(made).toBe(1);
});
