import { expect, test } from 'vitest';
import { batchingFor, typicalDurationMs } from '../../lib/backends/local/batching.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { run } from '../support/run.ts';

const IMPORTS = "import { taskContext } from 'kindling';";

test('a thread that dies in a batch of quick tasks costs an attempt of that task alone', async () => {
  const job = jobWith(
    `const numbers = ctx.range(0, 40, 1, 40);
    for (let i = 0; i < 5; i++) await numbers.count();
    return numbers.map((n) => (n === 25 && taskContext().attempt === 0 ? process.exit(3) : taskContext().attempt)).collect();`,
    IMPORTS,
  );
  expect((await run('local', job)).result).toEqual(Array.from({ length: 40 }, (_, n) => Number(n === 25)));
});

test('a rejection that a tiny task leaves unhandled costs an attempt of that task alone', async () => {
  const job = jobWith(
    `const numbers = ctx.range(0, 6, 1, 6);
    const attempts = (guilty) => numbers.map((n) => {
      if (n === guilty && taskContext().attempt === 0) Promise.reject('dropped');
      return taskContext().attempt;
    }).collect();
    const results = [];
    for (const guilty of [0, 2, 5]) {
      for (let i = 0; i < 60; i++) await attempts(-1);
      results.push((await attempts(guilty)).join(''));
    }
    return results;`,
    IMPORTS,
  );
  expect((await run('local', job)).result).toEqual(['100000', '001000', '000001']);
});

test('a task that never returns is ended by --task-timeout, with its partition and the remedy', async () => {
  const job = jobWith('await ctx.range(0, 1, 1, 1).foreach(() => { for (;;); });');
  const { error } = await run('local', job, ['--task-timeout', 1, '--attempts', 1]);
  expect(error.message).toMatch(
    /partition 0 failed: the task ran out of time \(1 s\); use more partitions, or raise --task-timeout/,
  );
});

test('a task that awaits what can never settle, or leaves a rejection unhandled, is tried again', async () => {
  const job = jobWith(
    `return ctx.range(0, 1, 1, 1).mapPartitions(async () => {
      const { attempt } = taskContext();
      if (attempt === 0) await new Promise(() => {});
      if (attempt === 1) Promise.reject(new Error('dropped'));
      return [attempt];
    }).collect();`,
    IMPORTS,
  );
  expect((await run('local', job)).result).toEqual([2]);
});

test('slow tasks that follow tiny stages are shared out while the first still runs', async () => {
  // Each task waits for all the others to start, so the job ends only if every one has a thread of its own.
  const job = jobWith(
    `const [folder] = ctx.args;
    const numbers = ctx.range(0, 3, 1, 3).cache();
    for (let i = 0; i < 100; i++) await numbers.count();
    return numbers.map((n) => {
      writeFileSync(folder + '/' + n, '');
      while (readdirSync(folder).length < 3);
      return taskContext().attempt;
    }).collect();`,
    `${IMPORTS} import { readdirSync, writeFileSync } from 'node:fs';`,
  );
  const { result } = await run('local', job, [folderWith(), '--parallelism', 3, '--task-timeout', 20, '--attempts', 1]);
  expect(result).toEqual([0, 0, 0]);
});

test.each([
  ['slow tasks go one at a time', 8, 0, 50, { size: 1, isPinned: false }],
  ['so do the first of a run', 8, 1, Infinity, { size: 1, isPinned: true }],
  ['quick tasks go in equal shares', 8, 1, 0.5, { size: 4, isPinned: true }],
  ['a batch is a few milliseconds of work', 100, 0, 2, { size: 2, isPinned: false }],
  ['or more, of tasks that no other thread would take', 100, 1, 50, { size: 4, isPinned: true, recallMs: 200 }],
  ['a tiny stage stays on one thread', 8, 1000, 0.05, { size: 8, isPinned: false }],
  ['unless it would draw a large cache there', 8, 2 ** 20, 0.05, { size: 4, isPinned: true }],
])('%s', (_, tasks, cachedBytes, taskMs, expected) => {
  expect(batchingFor({ attempts: Array(tasks), cachedBytes }, 2, taskMs)).toMatchObject(expected);
});

test('one slow task does not change the guess for the next, and no task gives none', () => {
  expect(typicalDurationMs([0.2, 9, 0.1, 0.3].map((durationMs) => ({ stats: { durationMs } })))).toBe(0.2);
  expect(typicalDurationMs([])).toBe(Infinity);
});
