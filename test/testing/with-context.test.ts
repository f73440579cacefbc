import { existsSync } from 'node:fs';
import { perWorker, taskContext } from 'kindling';
import { withContext } from 'kindling/testing';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import trainers from '../ml/backends.job.ts';
import { fileWith, folderWith } from '../support/files.ts';
import { resultOf } from '../support/run.ts';
import { rateOf } from './project/rates.ts';
import revenue from './project/revenue.ts';
import sampled from './project/sampled.ts';

vi.mock('./project/rates.ts', () => ({ rateOf: vi.fn(async (currency) => (currency === 'EUR' ? 2 : 1)) }));

const args = [fileWith('orders.csv', 'amount,currency\n10,EUR\n5,USD\n')];

async function warningsOf(job) {
  const warnings = [];
  return [await withContext(job, { onWarning: (text) => warnings.push(text) }), warnings];
}

test('tasks call a mocked module, and a failed one is tried again', async () => {
  expect(await withContext(revenue, { args })).toBe(25);
  expect(rateOf).toHaveBeenCalledWith('EUR');
  rateOf.mockRejectedValueOnce(new Error('429'));
  expect(await withContext(revenue, { args })).toBe(25);
  rateOf.mockRejectedValueOnce(new Error('429'));
  await expect(withContext(revenue, { args, attempts: 1 })).rejects.toThrow(
    /\(sum at revenue.ts:8\), partition \d failed.*: 429\n {2}record: { amount: 10, currency: 'EUR' }$/,
  );
  expect(existsSync(process.env.KINDLING_HOME)).toBe(false);
});

test('a seed gives what it gives run-job, even to contexts that are open at once, and Math.random is put back', async () => {
  const { random } = Math;
  const expected = await resultOf('local', 'test/testing/project/sampled.ts', ['--seed', 7, '--parallelism', 2]);
  const [a, other, b] = await Promise.all([7, 8, 7].map((seed) => withContext(sampled, { seed })));
  expect([a, b]).toEqual([expected, expected]);
  expect(other).not.toEqual(expected);
  expect(Math.random).toBe(random);
});

test('results and errors come back as they are, and spies and fake timers stay in place', async () => {
  class Point {
    constructor(readonly x: number) {}
  }
  const log = vi.spyOn(console, 'log').mockImplementation(() => {});
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers().restoreAllMocks());
  const spy = vi.fn();
  const points = await withContext(async (ctx) => {
    await ctx.range(2).foreach(spy);
    await ctx.range(2).foreach(() => console.log(taskContext().partition));
    expect(taskContext).toThrow(/outside a task/);
    return ctx
      .parallelize([1n, 1n])
      .map((n) => [n, new Point(1)])
      .reduceByKey((p, q) => new Point(p.x + q.x))
      .collectAsMap();
  });
  expect([...points]).toStrictEqual([[1n, new Point(2)]]);
  expect([spy.mock.calls, log.mock.calls]).toEqual(Array(2).fill([[0], [1]]));
  const error = new RangeError('mine');
  await expect(withContext(() => Promise.reject(error))).rejects.toBe(error);
});

test('a callback has the values that its variables had when it was passed', async () => {
  const sums = await withContext(async (ctx) => {
    const [settings, weights] = [{ steps: new Map([['add', 0]]) }, new Float64Array(1)];
    let factor = 1;
    const step = (n) => n * factor + settings.steps.get('add') + weights[0];
    const rdds = [ctx.parallelize([1])];
    for (factor = 2; factor <= 3; factor++) {
      settings.steps.set('add', 10 * factor);
      rdds.push(rdds.at(-1).map((n) => step(n)));
      weights[0] += 100;
    }
    return Promise.all(rdds.map((rdd) => rdd.sum()));
  });
  expect(sums).toEqual([1, 22, 196]);
});

test("a task's changes are lost, with the warning of a run", async () => {
  const [result, warnings] = await warningsOf(async (ctx) => {
    const seen = [];
    const lengths = await ctx
      .range(4)
      .map((n) => seen.push(n))
      .collect();
    const rows = ctx.parallelize([{ price: 10 }, { price: 20 }]).cache();
    const doubled = rows.map((row) => (row.price *= 2));
    return { seen, lengths, sums: [await doubled.sum(), await doubled.sum()] };
  });
  expect(result).toEqual({ seen: [], lengths: [1, 2, 1, 2], sums: [60, 60] });
  expect(warnings).toEqual(
    [/with-context.test.ts:\d+: a task changed "seen"/, /changed a record/].map((text) => expect.stringMatching(text)),
  );
});

test('accumulators, broadcasts and models are those of a task, so a failed attempt counts for nothing', async () => {
  const [result, warnings] = await warningsOf(async (ctx) => {
    const [count, step, model] = [ctx.accumulator(0), ctx.broadcast({ by: 2 }), ctx.ps.matrix(1, 2)];
    const uses = perWorker(() => []);
    const shared = new (class {
      #row = model.row(0);
      get row() {
        return this.#row;
      }
    })();
    await ctx.range(2).foreach(async (n) => {
      count.add(1);
      shared.row.push([n], [step.value.by + (await model.pull([0], [0]))[0]]);
      if (uses().push(n) === 1) throw new Error('once');
    });
    return [count.value, [...(await shared.row.pull())]];
  });
  expect([result, warnings]).toEqual([[2, [2, 2]], []]);
});

test('named models last only in a home', async () => {
  const add = async (ctx) => {
    const model = (await ctx.ps.list()).includes('total')
      ? await ctx.ps.open('total')
      : ctx.ps.vector(1, { name: 'total' });
    model.push([0], [1]);
    return (await model.pull())[0];
  };
  const home = folderWith();
  const totals = [];
  for (const options of [{}, {}, { home }, { home }]) totals.push(await withContext(add, options));
  expect(totals).toEqual([1, 1, 1, 2]);
});

test.each([
  [(ctx) => ctx.range(1).map(() => ctx.args), /a task uses "ctx", which is the context/],
  [(ctx) => ctx.parallelize([() => 1]).count(), /a function/],
  [(ctx) => ctx.parallelize([new WeakMap()]).count(), /an instance of WeakMap/],
  [(ctx) => ctx.range(2).sortBy((a, b) => a - b), /not a comparator/],
  [(ctx, total = 0) => ctx.range(2).foreach(() => total++), /a task assigns to "total".*perWorker/],
  ['job.ts', /takes a job's function/],
])('what a run refuses is refused: %s', (job, message) => expect(withContext(job)).rejects.toThrow(message));

test('an unknown option and a context that has ended are refused', async () => {
  await expect(withContext(() => 1, { on: 'aws' })).rejects.toThrow(/no option "on"/);
  const rdd = await withContext((ctx) => ctx.range(2));
  await expect(async () => rdd.count()).rejects.toThrow(/context has ended/);
});

describe('kindling/ml', () => {
  test('passes the checks that it passes on the backends, without a warning', async () => {
    const [failures, warnings] = await warningsOf(trainers);
    expect([Object.values(failures), warnings]).toEqual([trainers.names.map(() => null), []]);
  });
});
