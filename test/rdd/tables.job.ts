import { deepStrictEqual as equal } from 'node:assert';
import { join } from 'node:path';
import { taskContext } from 'kindling';
import { checks } from '../support/checks.ts';

const SIZE = 40_000;
const SMALL = [
  [0, 'a'],
  [1, 'b'],
  [1, 'c'],
  [[2, 'x'], 'd'],
  [null, 'e'],
  [99, 'unmatched'],
];
const add = (a, b) => a + b;
const keyOf = (n) => [0, 1, [2, 'x'], null, 4][n % 5];
const largeOf = (ctx) => ctx.range(0, SIZE, 1, 2).keyBy(keyOf);
const smallOf = (ctx) => ctx.parallelize(SMALL, 2);
const label = ([key, sides]) => [`${key} ${sides.map((side) => (typeof side === 'number' ? 'n' : side))}`, 1];
const counted = (joined) => joined.map(label).reduceByKey(add);
const EACH = SIZE / 5;
const MATCHES = { '0 n,a': EACH, '1 n,b': EACH, '1 n,c': EACH, '2,x n,d': EACH, 'null n,e': EACH };

/** The pairs as an object, and how many stages they took. A join takes one fewer when it is broadcast. */
async function outcomeOf(rdd) {
  const stageNow = () => taskContext().stage;
  const before = await rdd.context.range(0, 1, 1, 1).map(stageNow).first();
  const found = await rdd.map((pair) => [pair, stageNow()]).collect();
  return [Object.fromEntries(found.map(([pair]) => pair)), found[0][1] - before];
}

async function tablesOf(ctx, name) {
  const rows = ctx.range(0, 40, 1, 1).map((id) => ({ id, city: `c${id % 2}`, day: new Date(0), note: 'n' }));
  const [csv, parquet] = ['csv', 'parquet'].map((format) => join(ctx.args[0], name, format));
  await rows.saveAsCsvFile(csv, { columns: ['id', 'city', 'day', 'note'] });
  await rows.saveAsParquetFile(parquet);
  return [ctx.csvFile(csv, { columns: { id: 'number', day: 'date' } }), ctx.parquetFile(parquet, 1)];
}

export default checks({
  async 'a stage that reads few fields leaves the others for later stages, caches and other branches'(ctx) {
    const both = ctx.union(await tablesOf(ctx, 'fields'));
    const names = (row) => Object.keys(row).join();
    const nextDay = (row) => row.day.setTime(row.day.getTime() + 1);
    const branches = ctx.union([both.map(nextDay), both.map((row) => row.city)]);
    equal(Object.fromEntries(await branches.countByValue()), { 1: 80, c0: 40, c1: 40 });
    for (const stored of [both.filter(Boolean).cache(), both.repartition(1)]) {
      equal(await stored.map((row) => row.id).sum(), 2 * 780);
      equal([...(await stored.map(names).countByValue())], [['id,city,day,note', 80]]);
    }
  },
  async 'a join before an aggregation shuffles only its small input, until it is used again'(ctx) {
    const joined = largeOf(ctx).join(smallOf(ctx));
    equal(await outcomeOf(counted(joined)), [MATCHES, 3]);
    equal(await outcomeOf(counted(joined)), [MATCHES, 3]);
    // That shuffled the large input, which later uses read.
    equal(await outcomeOf(counted(joined)), [MATCHES, 2]);
  },
  async 'so do an outer join with the small input on the left, and a second join after it'(ctx) {
    const labelled = smallOf(ctx).rightOuterJoin(largeOf(ctx)).map(label);
    const weights = ctx.parallelize(Object.entries({ '1 c,n': 2, '4 ,n': 3 }), 1);
    const weighted = labelled.leftOuterJoin(weights).map(([name, [, weight]]) => [name[0], weight ?? 1]);
    equal(await outcomeOf(weighted.reduceByKey(add)), [{ 0: EACH, 1: 3 * EACH, 2: EACH, n: EACH, 4: 3 * EACH }, 4]);
  },
  async 'a callback after a broadcast join changes a copy of its record, as after a shuffle'(ctx) {
    const shared = ctx.range(0, SIZE, 1, 2).flatMap(() => {
      const row = { tags: [] };
      return [0, null].map((key) => [key, row]);
    });
    const lengths = shared.join(smallOf(ctx)).map(([, [row, tag]]) => [row.tags.push(tag), 1]);
    equal(await outcomeOf(lengths.reduceByKey(add)), [{ 1: 2 * SIZE }, 3]);
  },
  async 'a join whose large input is random gives every action the same records'(ctx) {
    const joined = largeOf(ctx)
      .filter(() => Math.random() < 0.5)
      .join(smallOf(ctx));
    equal(await counted(joined).values().sum(), await joined.count());
  },
  async 'a join is shuffled wherever a broadcast would show, or would not pay'(ctx) {
    const [large, small, seen] = [largeOf(ctx), smallOf(ctx), ctx.accumulator(0)];
    const swollen = small.flatMap((pair) => [pair, ...Array.from({ length: 2000 }, (_, at) => [-1 - at, 'z'])]);
    const joins = {
      'a small input that turns out large': large.join(swollen),
      'an accumulator': large.filter(() => seen.add(1) ?? true).join(small),
      'a partition function before': large.mapPartitions((rows) => rows).join(small),
      'a partition function after': large.join(small).mapPartitions((rows) => rows),
      'a sample after': large.join(small).sample(false, 1),
      'a cache': large.join(small).cache(),
      'more partitions': large.join(small, 3),
    };
    // These differ only in what the driver plans, and a stage takes far longer on LocalStack.
    for (const [name, joined] of Object.entries(joins).slice(0, Number(ctx.args[1])))
      equal([name, await outcomeOf(counted(joined))], [name, [MATCHES, 4]]);
    equal(await outcomeOf(counted(large.rightOuterJoin(small))), [{ ...MATCHES, '99 ,unmatched': 1 }, 4]);
  },
});
