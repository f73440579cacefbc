import type { Consistency, Context } from 'kindling';

const COLS = 32;
const BATCH_ROWS = 1000;
const TASKS = 4;

/** Minibatches of random rows of a `float32` table. Arguments: ROWS CONSISTENCY BATCHES_PER_TASK STAGES. */
export default async function (ctx: Context): Promise<object> {
  const [rows, , batches, stages] = ctx.args.map(Number);
  const table = ctx.ps.matrix(rows, COLS, { type: 'float32', consistency: ctx.args[1] as Consistency });
  const startMs = performance.now();
  await table.randomNormal(0, 0.1);
  const lapsMs = [performance.now() - startMs];
  for (let stage = 0; stage < stages; stage++) {
    const lapStartMs = performance.now();
    await ctx.range(0, TASKS, 1, TASKS).foreach(async () => {
      const ids = new Int32Array(BATCH_ROWS);
      for (let batch = 0; batch < batches; batch++) {
        for (let at = 0; at < ids.length; at++) ids[at] = Math.random() * rows;
        table.pushRows(ids, await table.pullRows(ids), -0.01);
      }
    });
    lapsMs.push(performance.now() - lapStartMs);
  }
  return { lapsMs, peakBytes: await ctx.once(() => 1024 * process.resourceUsage().maxRSS) };
}
