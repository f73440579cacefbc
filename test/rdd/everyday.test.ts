import { expect, test } from 'vitest';
import { describeChecks } from '../support/describe-checks.ts';
import { jobWith } from '../support/files.ts';
import { backends, run } from '../support/run.ts';

await describeChecks(new URL('everyday.job.ts', import.meta.url), ['--parallelism', 2, '--attempts', 1]);

test.each(backends)('a change to one record of a few, or beside large data, is noticed on %s', async (on) => {
  const job = jobWith(`const state = { table: Array.from({ length: 5000 }, (_, n) => n), log: { seen: [] } };
    await ctx.range(0, 6, 1, 6).foreach((n) => n === 5 && state.log.seen.push(state.table[n]));
    const rows = ctx.range(0, 20, 1, 1).map((id) => ({ id, price: 1 })).cache();
    const discounted = rows.map((row) => (row.id === 17 ? --row.price : row.price));
    await rows.count();
    let model;
    const refusal = await (async () => rows.foreach(() => void (model ??= new Map())))().catch((error) => error.message);
    return [await discounted.sum(), refusal];`);
  const { result, stderr } = await run(on, job);
  expect(result).toEqual([19, expect.stringMatching(/job.ts:8: a task assigns to "model".*perWorker/)]);
  expect(stderr.match(/^warning: .*/gm)).toEqual(
    [/job.ts:3: a task changed "state"/, /RDD cached at job.ts:4/].map((text) => expect.stringMatching(text)),
  );
});

test.each(backends)('each mistake that would be silent gets one warning with its line on %s', async (on) => {
  const job = jobWith(`const [seen, holder, sizes] = [[], {}, { small: 1 }];
    await ctx.range(0, 4, 1, 2).foreach((n) => void seen.push(n + sizes.small));
    await ctx.range(0, 4, 1, 2).foreach(() => void (holder.model ??= new Map()));
    const rows = ctx.parallelize([10, 20], 2).map((price) => ({ price })).cache();
    const doubled = rows.map((row) => (row.price *= 2));
    const sums = [await doubled.sum(), await doubled.sum(), await doubled.sum()];
    for (const _ of sums) rows.keyBy(() => 1).sortByKey(true, 2, (key) => -key).cache('DISK_ONLY');
    await ctx.parallelize([{ name: 'a\\n\\x1b[31mb', n: 1 }, { n: 20, tags: [1] }, {}], 1).show(2);
    return { sums, count: ctx.range(0, 5, 1, 1).count(), nested: [Promise.resolve(new Map([[1, Promise.resolve(2n)]]))] };`);
  const { result, stderr } = await run(on, job);
  expect(result).toEqual({ sums: [60, 60, 60], count: 5, nested: [[[1, '2']]] });
  expect(stderr.match(/^warning: .*/gm)).toEqual(
    [
      /job.ts:3: a task changed "seen".*ctx.accumulator/,
      /job.ts:4: a task changed "holder".*perWorker/,
      /changed a record of the RDD cached at job.ts:5.*changed copy/,
      /job.ts:8: sortByKey ignores its argument number 3; use sortBy/,
      /job.ts:8: cache ignores its argument number 1; leave it out/,
      /holds the promise of count at job.ts:10 under "count"/,
      /holds a promise under "0"/,
    ].map((text) => expect.stringMatching(text)),
  );
  expect(stderr).toContain('name   n  tags\n────  ──  ─────\na\\nb   1\n      20  [ 1 ]\n(the first 2 records)\n');
});
