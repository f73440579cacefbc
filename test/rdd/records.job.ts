import { deepStrictEqual as equal, ok, rejects } from 'node:assert';
import { checks } from '../support/checks.ts';
import { tree } from '../support/trees.ts';

class Point {
  constructor(x) {
    this.x = x;
  }
}

const add = (a, b) => a + b;
const append = (list, item) => list.push(item) && list;
const byValue = (a, b) => a[1] - b[1];

const VALUES = [
  ...[undefined, null, Number.NaN, -0, 2 ** 53, -Infinity, 10n ** 30n, '', '\ud800', new Date(5), new Point([1])],
  ...[new Map([[[1], new Set([2])]]), Float32Array.of(0.5), BigInt64Array.of(-1n), Buffer.from('a'), [[], [undefined]]],
  JSON.parse('{"__proto__":{"a":1}}'),
];

/** The keys in a row are equal. */
const KEYS = [
  [
    [1, 2],
    [1, 2],
  ],
  [
    { a: 1, b: 2 },
    { b: 2, a: 1 },
  ],
  [Number.NaN, Number.NaN],
  [0, -0],
  [new Point(1), new Point(1)],
  ...['1,2', { x: 1 }, null, undefined, '__proto__', 'constructor', 1, '1', 1n].map((key) => [key, key]),
];

export default checks({
  async 'values come back as they went in, through a shuffle, a cache, a closure and a broadcast'(ctx) {
    const rdd = ctx.parallelize(VALUES.entries(), 2).sortByKey(true, 1).values().cache();
    equal([await rdd.collect(), await rdd.collect()], [VALUES, VALUES]);
    const shared = ctx.broadcast(VALUES);
    equal(
      await ctx
        .range(0, 1, 1, 1)
        .map(() => [VALUES, shared.value])
        .first(),
      [VALUES, VALUES],
    );
  },
  async 'cyclic records stay whole through a shuffle and a cache, and are refused as keys'(ctx) {
    const widths = [...Array(8).fill(2), ...Array(8).fill(100)];
    const trees = ctx.parallelize(widths.map(tree).entries(), 2).sortByKey(true, 1).values().cache();
    const ownChildren = (root) => root.children.filter(({ parent }) => parent === root).length;
    equal([await trees.map(ownChildren).collect(), (await trees.collect()).map(ownChildren)], [widths, widths]);
    await rejects(trees.distinct().count(), /failed(?! after).*: a key is cyclic.*use an id/);
    const loops = ctx.range(0, 2, 1, 1).map(() => {
      const loop = [];
      loop.push(loop);
      return loop;
    });
    await rejects(loops.sortBy((loop) => loop).collect(), /failed(?! after).*: a key is cyclic.*use an id/);
  },
  async 'undefined is a record like any other'(ctx) {
    const rdd = ctx.parallelize([undefined, 1], 1);
    equal(
      [await rdd.first(), await rdd.isEmpty(), await rdd.takeOrdered(1), await rdd.reduce((a) => a)],
      [undefined, false, [undefined], undefined],
    );
  },
  async 'keys compare by value'(ctx) {
    const [left, right] = [0, 1].map((side) =>
      ctx.parallelize(
        KEYS.map((row, at) => [row[side], at]),
        1,
      ),
    );
    const [both, rows] = [left.union(right), [...KEYS.keys()]];
    const sums = both.reduceByKey(add, 3);
    equal(
      (await sums.collect()).sort(byValue),
      rows.map((at) => [KEYS[at][0], 2 * at]),
    );
    equal(
      (await left.join(right, 2).values().collect()).sort(byValue),
      rows.map((at) => [at, at]),
    );
    const [counts, values, map] = [
      await both.countByKey(),
      await both.keys().countByValue(),
      await sums.collectAsMap(),
    ];
    for (const [at, [, key]] of KEYS.entries()) equal([counts.get(key), values.get(key), map.get(key)], [2, 2, 2 * at]);
    equal([await sums.lookup({ b: 2, a: 1 }), await sums.lookup(-0), map.has([2, 1])], [[2], [6], false]);
  },
  async 'a mutable zero is shared by no two keys or partitions, and is not changed'(ctx) {
    const [zero, pairs] = [{ items: [] }, ctx.range(0, 4, 1, 2).keyBy((n) => n % 2)];
    const seq = (total, item) => append(total.items, item) && total;
    const comb = (a, b) => b.items.reduce(seq, a);
    const expected = [
      [0, { items: [0, 2] }],
      [1, { items: [1, 3] }],
    ];
    equal(await pairs.aggregateByKey(zero, seq, comb, 1).collect(), expected);
    const singles = pairs.mapValues((n) => ({ items: [n] }));
    equal(await singles.foldByKey(zero, comb, 1).collect(), expected);
    const folded = [
      await pairs.values().aggregate(zero, seq, comb),
      await pairs.values().treeAggregate(zero, seq, comb),
      await singles.values().fold(zero, comb),
    ];
    equal([...folded, zero], [...Array(3).fill({ items: [0, 1, 2, 3] }), { items: [] }]);
  },
  async 'a reducer that adds into its first argument spoils neither a cache nor another key'(ctx) {
    const addInto = (a, b) => Object.assign(a, [a[0] + b[0]]);
    const one = [1];
    const pairs = ctx
      .range(0, 4, 1, 1)
      .map((n) => [n % 2, one])
      .cache();
    equal(await pairs.values().reduce(addInto), [4]);
    equal(await pairs.reduceByKey(addInto).values().collect(), [[2], [2]]);
    equal(
      await pairs
        .combineByKey((v) => v, addInto, addInto)
        .values()
        .collect(),
      [[2], [2]],
    );
    equal(await pairs.values().collect(), Array(4).fill([1]));
  },
  async 'a generator may reuse one object for the operators after it'(ctx) {
    function* reusing() {
      for (const row = { n: 0 }; row.n < 3; row.n++) yield row;
    }
    async function* later() {
      yield* reusing();
    }
    const one = ctx.range(0, 1, 1, 1);
    const rdd = ctx.union([one.flatMap(reusing), one.mapPartitions(reusing), one.mapPartitions(later)]);
    equal(await rdd.map((row) => row.n).collect(), [0, 1, 2, 0, 1, 2, 0, 1, 2]);
  },
  async 'an RDD with no partitions is empty under every operator'(ctx) {
    const none = ctx.union([]);
    const derived = [
      ...[
        none.map(String),
        none.glom(),
        none.coalesce(2),
        none.zipWithIndex(),
        none.zip(none),
        none.cartesian(ctx.range(2)),
      ],
      ...[
        none.sample(true, 2),
        none.repartition(1),
        none.distinct(),
        none.sortByKey(),
        none.groupByKey(),
        none.join(none),
      ],
      ...[none.subtract(none), none.partitionBy(1), none.mapPartitions(() => [1]), none.cache()],
    ];
    equal(await ctx.union(derived).coalesce(1).collect(), []);
    const answers = [
      none.getNumPartitions(),
      none.count(),
      none.sum(),
      none.mean(),
      none.fold(0, add),
      none.treeAggregate(0, add, add),
    ];
    equal(await Promise.all(answers), Array(6).fill(0));
    equal(await Promise.all([none.take(1), none.top(1), none.takeSample(true, 1), none.lookup(1)]), Array(4).fill([]));
    ok(await none.isEmpty());
    for (const name of ['first', 'min', 'max'])
      await rejects(none[name](), new RegExp(`${name} needs .* the RDD is empty`));
  },
});
