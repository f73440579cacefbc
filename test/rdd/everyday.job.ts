import assert from 'node:assert/strict';
import { perWorker } from 'kindling';
import { checks } from '../support/checks.ts';

const resource = perWorker(async () => ({ uses: 0, handle: new WeakMap() }));
const node = (source) => [process.execPath, '-e', source];

/** More tasks than workers, so some worker must have run two. */
const mostUses = (ctx, get) =>
  ctx
    .range(0, 12, 1, 12)
    .mapAsync(async () => ++(await get()).uses)
    .max();

export default checks({
  'perWorker keeps its value from task to task, at module level or not': async (ctx) => {
    const start = 100;
    assert.ok((await mostUses(ctx, resource)) > 1);
    assert.ok(
      (await mostUses(
        ctx,
        perWorker(() => ({ uses: start, handle: new WeakMap() })),
      )) > 101,
    );
  },

  'perWorker makes its value again when what it captures has changed': async (ctx) => {
    let version = 1;
    const get = perWorker(() => version);
    const seen = () => ctx.range(0, 3, 1, 3).map(get).collect();
    assert.deepEqual(await seen(), [1, 1, 1]);
    version = 2;
    assert.deepEqual(await seen(), [2, 2, 2]);
  },

  'mapAsync refuses an option that it does not have': async (ctx) => {
    assert.throws(() => ctx.range(1).mapAsync(String, { persecond: 1 }), /no option 'persecond'; choose from/);
  },

  'perWorker keeps no rejection, and two of one source are two': async (ctx) => {
    const [a, b] = [0, 1].map(() => perWorker(() => ({})));
    const outcomes = await ctx
      .range(0, 1, 1, 1)
      .mapPartitions(async () => {
        let calls = 0;
        const flaky = perWorker(async () => (++calls === 1 ? Promise.reject(new Error('down')) : calls));
        return [await flaky().catch(() => 'failed'), await flaky(), await flaky(), new Set([a(), a(), b()]).size];
      })
      .collect();
    assert.deepEqual(outcomes, ['failed', 2, 2, 2]);
  },

  'mapAsync tries a record again, and no more often than it is told': async (ctx) => {
    const calls = ctx.accumulator(0);
    const failingFirst = (failures, retries) => {
      const tries = perWorker(() => new Map());
      const call = async (n) => {
        calls.add(1);
        tries().set(n, (tries().get(n) ?? 0) + 1);
        if (n === 3 && tries().get(n) <= failures) throw new Error('429');
        return n;
      };
      return ctx.range(0, 5, 1, 1).mapAsync(call, { retries }).collect();
    };
    assert.deepEqual([await failingFirst(2, 2), calls.value], [[0, 1, 2, 3, 4], 7]);
    await assert.rejects(failingFirst(Infinity, 1), /429/);
  },

  'mapAsync keeps to its rate over all tasks': async (ctx) => {
    const stamp = async () => performance.timeOrigin + performance.now();
    const before = Date.now();
    const last = await ctx.range(0, 20, 1, 2).mapAsync(stamp, { perSecond: 50 }).max();
    assert.ok(last - before >= 395, `${last - before} ms`);
  },

  'pipe sends lines through a program, with its words as they are': async (ctx) => {
    const echo = node(
      'process.stdout.write(process.argv[1] + process.env.SUFFIX + "\\n"); process.stdin.pipe(process.stdout)',
    );
    const piped = ctx.parallelize(['é', 2, { a: 1 }], 1).pipe([...echo, '$HOME; x'], { SUFFIX: '!' });
    assert.deepEqual(await piped.collect(), ['$HOME; x!', 'é', '2', '{"a":1}']);
    const quoted = `"${process.execPath}" -p 'process.argv.slice(1).join("|")' a\\ b "c \\" d"`;
    assert.deepEqual(await ctx.range(0, 200_000, 1, 1).pipe(quoted).collect(), ['a b|c " d']);
  },

  'pipe fails for a program that is missing or complains, and for any status with checkCode': async (ctx) => {
    const one = ctx.range(0, 1, 1, 1);
    assert.equal(await one.pipe(node('process.exit(1)')).count(), 0);
    await assert.rejects(one.pipe(node('process.exit(1)'), {}, true).count(), /ended with status 1/);
    await assert.rejects(one.pipe(node('throw "no input"')).count(), /status 1: .*no input/s);
    await assert.rejects(one.pipe('no-such-program').count(), /could not start no-such-program/);
    assert.throws(() => one.pipe('grep "a'), /open quote/);
  },

  'zipWithUniqueId and toLocalIterator go as in PySpark': async (ctx) => {
    const seen = [];
    for await (const pair of ctx
      .parallelize([...'abcde'], 3)
      .zipWithUniqueId()
      .toLocalIterator())
      seen.push(pair.join(''));
    assert.deepEqual(seen, ['a0', 'b1', 'c4', 'd2', 'e5']);
  },

  'sampleByKey draws each key at its own fraction': async (ctx) => {
    const pairs = ctx.range(0, 30_000, 1, 2).map((n) => [n % 3, n]);
    const counts = await pairs.sampleByKey(false, { 0: 0, 1: 0.2, 2: 1 }, 1).countByKey();
    assert.deepEqual([counts.get(0), Math.round(counts.get(1) / 500), counts.get(2)], [undefined, 4, 10_000]);
    const twice = await pairs.sampleByKey(true, new Map([0, 1, 2].map((key) => [key, 2])), 1).count();
    assert.equal(Math.round(twice / 3000), 20);
    await assert.rejects(pairs.sampleByKey(false, { 0: 1 }).count(), /no fraction for the key 1/);
  },

  'repartitionAndSortWithinPartitions places, and then sorts': async (ctx) => {
    const pairs = ctx.parallelize([0, 3, 2, 1, 4, 5], 2).map((n) => [n, -n]);
    const keysOf = async (rdd) => (await rdd.glom().collect()).map((part) => part.map(([key]) => key).join(''));
    const parity = (key) => key % 2;
    assert.deepEqual(await keysOf(pairs.repartitionAndSortWithinPartitions(2, parity, false)), ['420', '531']);
    const byRest = pairs.repartitionAndSortWithinPartitions(2, parity, true, (key) => key % 3);
    assert.deepEqual(await keysOf(byRest), ['042', '315']);
  },

  'countApproxDistinct is exact for a few, and near for many': async (ctx) => {
    assert.equal(await ctx.parallelize([[1], [1], 'a', 1, 1], 2).countApproxDistinct(), 3);
    const many = await ctx
      .range(0, 400_000, 1, 2)
      .map((n) => `id ${n % 200_000}`)
      .countApproxDistinct(0.01);
    assert.ok(Math.abs(many - 200_000) < 6000, String(many));
  },

  'describe sums up each field': async (ctx) => {
    const rows = [
      { id: 2, at: new Date(5), tags: [] },
      { id: 'x', at: null },
      { id: 2, at: new Date(1), ['__proto__']: null },
    ];
    assert.deepEqual(await ctx.parallelize(rows, 2).describe(), {
      id: { type: 'number | string', count: 3, nulls: 0, min: 2, max: 'x', distinct: 2 },
      at: { type: 'date', count: 2, nulls: 1, min: new Date(1), max: new Date(5), distinct: 2 },
      tags: { type: 'array', count: 1, nulls: 2, distinct: 1 },
      ['__proto__']: { type: 'null', count: 0, nulls: 3, distinct: 0 },
    });
  },
});
