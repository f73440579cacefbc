import type { Context, RDD } from 'kindling';

/**
 * What the engine adds to each record, for the case that the argument names. A case has several sets of callbacks, as
 * a real job has, since V8 optimizes a loop that has seen only one far better.
 */

type Numbers = RDD<number>;

const CASES: Record<string, (numbers: Numbers) => Promise<unknown>[]> = {
  count: (numbers) => [
    numbers.filter((n) => n % 3 === 0).count(),
    numbers.map((n) => ({ n })).count(),
    numbers.keyBy((n) => n & 7).count(),
  ],
  fold: (numbers) => [
    numbers.map((n) => n / 2).reduce((a, b) => a + b),
    numbers.reduce((a, b) => Math.max(a, b)),
    numbers
      .map((n) => ({ n }))
      .aggregate(
        0,
        (sum, { n }) => sum + n / 3,
        (a, b) => a + b,
      ),
  ],
  foreach: (numbers) => [
    numbers.foreach((n) => n < 0 && console.log(n)),
    numbers.map((n) => ({ n })).foreach(({ n }) => n < 0 && console.log(n)),
    numbers.keyBy((n) => n & 7).foreach(([key]) => key > 7 && console.log(key)),
  ],
  chain: (numbers) => [
    numbers
      .map((n) => n / 2)
      .filter((n) => n > 9)
      .map((n) => n + 1)
      .count(),
    numbers
      .keyBy((n) => n & 7)
      .mapValues((n) => n * 2)
      .filter(([key]) => key > 0)
      .count(),
    numbers
      .map((n) => ({ n }))
      .filter(({ n }) => n % 3 > 0)
      .map(({ n }) => n)
      .count(),
  ],
  reduceByKey: (numbers) => [
    numbers
      .map((n): [number, number] => [n & 1023, n / 2])
      .reduceByKey((a, b) => a + b)
      .count(),
    numbers
      .map((n): [number, number] => [n & 255, n])
      .reduceByKey((a, b) => Math.max(a, b))
      .count(),
    numbers
      .map((n): [number, number] => [n & 63, n / 3])
      .reduceByKey((a, b) => Math.min(a, b))
      .count(),
  ],
  repartition: (numbers) => {
    const some = numbers.filter((n) => n % 8 === 0);
    return [
      some
        .map((n) => ({ id: n, score: n / 2 }))
        .repartition(2)
        .count(),
      some
        .map((n) => ({ x: n, y: 1, z: 2 }))
        .repartition(2)
        .count(),
      some
        .map((n) => [n, n / 3])
        .repartition(2)
        .count(),
    ];
  },
  take: (numbers) => [
    numbers.take(1e6).then(({ length }) => length),
    numbers
      .filter((n) => n % 20 === 0)
      .take(1e6)
      .then(({ length }) => length),
    numbers.filter((n) => n < 0).take(1),
  ],
};

export default function (ctx: Context): Promise<unknown> {
  return Promise.all(CASES[ctx.args[0]](ctx.range(0, 2e7, 1, 1)));
}
