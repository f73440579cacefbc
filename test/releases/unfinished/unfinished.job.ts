import { appendFileSync } from 'node:fs';

/** It stops in its last stage until GO_ON is set, after a ctx.once, a save, random draws and pushes. */
export default async function (ctx) {
  const startedAtMs = Date.now();
  const noted = await ctx.once(() => {
    appendFileSync('calls', 'x');
    return startedAtMs;
  });
  const drawn = ctx
    .range(0, 3000, 1, 2)
    .map((n) => [n % 1500, Math.random()])
    .cache();
  const first = await drawn.values().collect();
  const weights = ctx.ps.vector(2);
  await drawn.foreach(([key]) => weights.push([key % 2], [1]));
  await ctx.range(0, 2000, 1, 2).saveAsTextFile('saved');
  const last = await drawn
    .values()
    .map((value) => {
      if (!process.env.GO_ON) throw new Error('stopped');
      return value;
    })
    .collect();
  return {
    isSameClock: noted === startedAtMs,
    isSameDraws: last.every((value, at) => value === first[at]),
    weights: await weights.pull(),
    saved: await ctx.textFile('saved').map(Number).sum(),
  };
}
