import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { describeChecks } from '../support/describe-checks.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { resultOf, run } from '../support/run.ts';

await describeChecks(new URL('./large.job.ts', import.meta.url));

test('psFuncs and reductions on 10 million cells run as tasks, and old versions leave the disk', async () => {
  const job = jobWith(
    `const v = await ctx.ps.vector(10_000_000).fill(1);
     await v.mapWithIndex((value, index) => value + index + 0 * taskContext().partition, v);
     await v.scale(2);
     console.log(await v.sum(), process.memoryUsage().arrayBuffers < 8_000_000);
     throw new Error('a failed run keeps its scratch data');`,
    "import { taskContext } from 'kindling';",
  );
  const home = folderWith();
  const { runId, metrics, stderr } = await run('local', job, [], { env: { KINDLING_HOME: home } });
  expect(stderr).toContain(`${10_000_000 * 10_000_001} true`);
  expect(metrics).toMatchObject({ stages: 3, tasks: 60 });
  const scratch = join(home, 'runs', runId, 'scratch');
  const bytes = readdirSync(scratch).reduce((sum, name) => sum + statSync(join(scratch, name)).size, 0);
  expect(Math.round(bytes / 80e6)).toBe(1);
});

test('models that the job can no longer reach are freed', async () => {
  const job = jobWith(`
    const weights = ctx.ps.vector(1_000_000);
    let peak = 0;
    for (let i = 0; i < 2000; i++) {
      const gradient = weights.duplicate();
      if (i % 20 === 0) await gradient.fill(1);
      if (i % 200 === 0) await ctx.range(0, 1, 1, 1).foreach(() => gradient.push([0], [1]));
      peak = Math.max(peak, process.memoryUsage().arrayBuffers);
    }
    return peak;`);
  expect(await resultOf('local', job)).toBeLessThan(300e6);
});

test('many stages of rows agree to the bit with a plain array, however the run is shared out', async () => {
  const job = jobWith(`
    const [rows, cols] = [200_000, 16];
    const idsOf = (stage, task) => Int32Array.from({ length: [70_000, 300, 9000, 40][stage % 4] }, (_, at) => (at * 7919 + stage * 31 + task * 1000) % rows);
    const all = Int32Array.from({ length: rows }, (_, row) => row);
    const m = await ctx.ps.matrix(rows, cols, { type: 'float32' }).randomNormal(0, 1);
    const plain = await m.pullRows(all);
    for (let stage = 0; stage < 8; stage++) {
      await ctx.range(0, 3, 1, 3).foreach(async (task) => m.pushRows(idsOf(stage, task), await m.pullRows(idsOf(stage, task)), -0.1));
      const sums = new Float64Array(plain.length);
      for (let task = 0; task < 3; task++)
        for (const row of idsOf(stage, task)) for (let at = row * cols; at < (row + 1) * cols; at++) sums[at] += -0.1 * plain[at];
      for (let at = 0; at < plain.length; at++) plain[at] += sums[at];
    }
    return (await m.pullRows(all)).filter((value, at) => value !== plain[at]).length;`);
  for (const args of [
    ['--parallelism', 1, '--memory', 16],
    ['--parallelism', 2],
  ])
    expect(await resultOf('local', job, args)).toBe(0);
});

test('the log of "immediate" pushes is folded as a stage goes', async () => {
  const home = folderWith();
  const job = jobWith(
    `const m = ctx.ps.matrix(1000, 128, { consistency: 'immediate' });
     const [folder] = ctx.args;
     const sizeOf = (name) => statSync(folder + '/' + name, { throwIfNoEntry: false })?.size ?? 0;
     const peaks = await ctx.range(0, 4, 1, 4).mapAsync(async () => {
       const rows = Int32Array.from({ length: 1000 }, (_, row) => row);
       let peak = 0;
       for (let batch = 0; batch < 60; batch++) {
         m.pushRows(rows, new Float64Array(128_000).fill(1));
         await m.pullRows([0]);
         peak = Math.max(peak, readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + sizeOf(name), 0));
       }
       return peak;
     }).collect();
     return [Array.from(new Set(await m.pullRows([0, 999]))), Math.max(...peaks)];`,
    "import { readdirSync, statSync } from 'node:fs';",
  );
  const [sums, peakBytes] = await resultOf('local', job, [home, '--parallelism', 2], { env: { KINDLING_HOME: home } });
  // The batches come to 246 MB.
  expect([sums, peakBytes < 60e6]).toEqual([[240], true]);
});

test('a step of Adam is one stage, and a random fill of any size is none', async () => {
  const job = jobWith(`
    const [w, g, m, v] = [0, 1, 2, 3].map(() => ctx.ps.vector(2_000_000, { type: 'float32' }));
    await Promise.all([w.randomNormal(0, 1), g.fill(2), ctx.ps.vector(2 ** 32).randomUniform(0, 1)]);
    const [before] = await w.pull([1_999_999]);
    await ctx.ps.update([w, g, m, v], ([w, g, m, v]) => {
      for (let at = 0; at < w.length; at++) {
        m[at] = 0.9 * m[at] + 0.1 * g[at];
        v[at] = 0.999 * v[at] + 0.001 * g[at] ** 2;
        w[at] -= (0.5 * (m[at] / 0.1)) / Math.sqrt(v[at] / 0.001);
      }
    });
    return before - (await w.pull([1_999_999]))[0];`);
  const { result, metrics } = await run('local', job);
  expect([result, metrics.stages]).toEqual([expect.closeTo(0.5, 5), 1]);
});
