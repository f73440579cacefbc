import type { Context } from 'kindling';

/** Makes one of everything that users store. docs/contributing.md says how its output becomes an archive. */

class Point {
  constructor(readonly x: number) {}
  get twice() {
    return 2 * this.x;
  }
}

async function save(ctx: Context) {
  const odd = [-0, 2n ** 70n, new Date(5), new Map([['a', new Set([1])]]), '\ud800é', { nested: [null, undefined] }];
  const rows = Array.from({ length: 5 }, (_, n) => ({ name: `row ${n}`, pair: [n, n / 2], cells: Int32Array.of(n) }));
  await ctx.parallelize<unknown>([...odd.slice(0, 5), ...rows, odd[5]], 2).saveAsObjectFile('objects');
  await ctx.parallelize(rows, 1).saveAsObjectFile('columns');
  await ctx.parallelize([{ name: '@ana' }, { name: "'quoted" }], 1).saveAsCsvFile('table');
  ctx.ps.vector(3, { name: 'dense' }).set([0.1, -2, 1e100]);
  ctx.ps.vector(2 ** 40, { name: 'sparse', sparse: true }).push([2 ** 39], [7]);
  ctx.ps.matrix(2, 2, { name: 'matrix', type: 'int64' }).push([1], [0], [2n ** 60n]);
  console.log('saved');
  return { saved: true };
}

/** Its last stage fails until the run is resumed with GO_ON set. */
async function stop(ctx: Context) {
  const drawn = [Math.random(), Date.now(), await ctx.once(() => process.pid)];
  const [step, seen, weights] = [ctx.broadcast(3), ctx.accumulator(0), ctx.ps.vector(2000)];
  const points = ctx
    .range(0, 3000, 1, 2)
    .map((n) => new Point(n))
    .cache();
  await points.foreach(({ x }) => {
    seen.add(1);
    weights.push([x % 2000], [step.value]);
  });
  const sums = points.map((point) => [point.x % 1500, point.twice]).reduceByKey((a, b) => a + b);
  const sorted = sums.sortByKey(false);
  await sorted.count();
  const last = await sorted
    .union(points.map((point) => [-1, point.twice]))
    .map(([, sum]) => {
      if (!process.env.GO_ON) throw new Error('stopped');
      return drawn.length === 3 ? sum : 0;
    })
    .sum();
  return { last, seen: seen.value, weights: await weights.sum(), top: await sorted.first() };
}

export default (ctx: Context) => (ctx.args[0] === 'save' ? save(ctx) : stop(ctx));
