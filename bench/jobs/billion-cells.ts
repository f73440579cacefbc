import type { Context } from 'kindling';

const COLS = 32;
const BATCH_ROWS = 1000;
const BATCHES_PER_TASK = 100;
const TASKS = 8;
const EPOCHS = 5;

/** Fits the first cells of each row to a target by SGD. Rows are drawn as words are, a few of them often. Argument: ROWS. */
export default async function (ctx: Context): Promise<object> {
  const rows = Number(ctx.args[0]);
  const table = await ctx.ps.matrix(rows, COLS, { type: 'float32', merge: 'mean' }).randomNormal(0, 1);
  const [losses, lapsMs]: number[][] = [[], []];
  for (let epoch = 0; epoch < EPOCHS; epoch++) {
    const startMs = performance.now();
    const loss = await ctx
      .range(0, TASKS, 1, TASKS)
      .mapAsync(async () => {
        let sum = 0;
        for (let batch = 0; batch < BATCHES_PER_TASK; batch++) {
          const ranks = new Set<number>();
          while (ranks.size < BATCH_ROWS) ranks.add(Math.floor(rows ** Math.random()));
          // A multiplier scatters the common rows over the whole table.
          const ids = Array.from(ranks, (rank) => (rank * 1_000_003) % rows);
          const errors = await table.pullRows(ids);
          for (let at = 0; at < errors.length; at++) {
            errors[at] -= (ids[Math.floor(at / COLS)] % 7) / 7;
            sum += errors[at] ** 2;
          }
          table.pushRows(ids, errors, -0.5);
        }
        return sum;
      })
      .sum();
    losses.push(loss / (TASKS * BATCHES_PER_TASK * BATCH_ROWS * COLS));
    lapsMs.push(performance.now() - startMs);
  }
  return { losses, lapsMs, peakBytes: await ctx.once(() => 1024 * process.resourceUsage().maxRSS) };
}
