import type { Context } from '../index.ts';

/** The jobs of `run-job doctor`. The first argument chooses one. */

const ROUNDS = 10;
/** Too large to ride along in a plan, so a task reads it from storage, in one request. */
const STORED_BYTES = 16 * 1024;

/** Stages of one task that only reads. Resolves to how long each took. */
async function rounds(ctx: Context): Promise<number[]> {
  const stored = ctx.parallelize([new Uint8Array(STORED_BYTES)], 1);
  const durationsMs: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    const startedAtMs = Date.now();
    await stored.count();
    durationsMs.push(Date.now() - startedAtMs);
  }
  return durationsMs;
}

/** Uses every permission that a job needs: a shuffle, both kinds of push, a pull and a save. */
async function features(ctx: Context, output: string): Promise<number[]> {
  const counts = ctx.ps.vector(4, { consistency: 'immediate' });
  const weights = ctx.ps.vector(4);
  const pairs = ctx.range(0, 8000, 1, 4).map((n): [number, number] => [n % 2000, 1]);
  const sums = pairs.reduceByKey((a, b) => a + b, 4);
  await sums.foreach(([key, sum]) => {
    counts.push([key % 4], [1]);
    weights.push([key % 4], [sum]);
  });
  const pulled = ctx.range(0, 1, 1, 1).mapAsync(async () => (await weights.pull())[0]);
  await sums.keys().saveAsTextFile(output);
  return [await counts.sum(), await pulled.first(), await ctx.textFile(output, 1).count()];
}

export default function (ctx: Context): Promise<number[]> {
  return ctx.args[0] === 'rounds' ? rounds(ctx) : features(ctx, ctx.args[1]);
}
