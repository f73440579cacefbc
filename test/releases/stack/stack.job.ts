import type { Context } from 'kindling';

/** What a stack of an earlier release was left with. docs/contributing.md says how that becomes an archive. */

function save(ctx: Context) {
  ctx.ps.vector(3, { name: 'kept' }).set([0.1, -2, 1e100]);
  console.log('saved');
  return { saved: true };
}

/** Its last stage fails until the run is resumed with GO_ON set. */
async function stop(ctx: Context) {
  const drawn = await ctx.once(() => Math.random());
  console.log(`drew ${drawn}`);
  const weights = ctx.ps.vector(2000);
  const numbers = ctx.range(0, 3000, 1, 2).cache();
  await numbers.foreach((n) => weights.push([n % 2000], [3]));
  const sums = numbers.map((n) => [n % 1500, 2 * n]).reduceByKey((a, b) => a + b);
  const total = await sums
    .map(([, sum]) => {
      if (!process.env.GO_ON) throw new Error('stopped');
      return sum;
    })
    .sum();
  return { drawn, total, weights: await weights.sum() };
}

export default (ctx: Context) => (ctx.args[0] === 'save' ? save(ctx) : stop(ctx));
