import type { Context } from 'kindling';

/** Two steps of Adam, of which the second reads and writes stored cells. Argument: WEIGHTS. */
export default async function (ctx: Context): Promise<object> {
  const vectors = Array.from({ length: 4 }, () => ctx.ps.vector(Number(ctx.args[0]), { type: 'float32' }));
  await Promise.all([vectors[0].randomNormal(0, 1), vectors[1].randomNormal(0, 1)]);
  const lapsMs: number[] = [];
  for (let step = 1; step <= 2; step++) {
    const startMs = performance.now();
    const rate = (0.001 * Math.sqrt(1 - 0.999 ** step)) / (1 - 0.9 ** step);
    await ctx.ps.update(vectors, ([w, g, m, v]) => {
      for (let at = 0; at < w.length; at++) {
        m[at] = 0.9 * m[at] + 0.1 * g[at];
        v[at] = 0.999 * v[at] + 0.001 * g[at] * g[at];
        w[at] -= (rate * m[at]) / (Math.sqrt(v[at]) + 1e-8);
      }
    });
    lapsMs.push(performance.now() - startMs);
  }
  return { lapsMs, peakBytes: await ctx.once(() => 1024 * process.resourceUsage().maxRSS) };
}
