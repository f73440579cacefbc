import { describe, expect, test } from 'vitest';
import { describeChecks } from '../support/describe-checks.ts';
import { jobWith } from '../support/files.ts';
import { backends, cli, run } from '../support/run.ts';
import { scratchOf } from '../support/scratch.ts';

await describeChecks(new URL('recovery.job.ts', import.meta.url));

const stopped = ['--attempts', 1, '--seed', 3, '--env', 'GO_ON'];
const STOP = "if (process.env.GO_ON !== '1') throw new Error('stopped');";
const runUntilStopped = (on, job, args = []) => run(on, job, [...args, ...stopped], { env: { GO_ON: '0' } });

async function resume(on, runId) {
  const { stdout, stderr } = await cli(['resume', runId, '--on', on, '--json', '--env', 'GO_ON'], {
    env: { GO_ON: '1' },
  });
  return { ...JSON.parse(stdout), stderr };
}

const emptied = () => new Uint8Array();
const partlyZeroed = (bytes) => bytes.fill(0, bytes.length >> 2, bytes.length >> 1);

describe.each(backends)('on %s', (on) => {
  test('an emptied shuffle file and a partly zeroed cache file are named and computed again', async () => {
    const job = jobWith(`const seen = ctx.accumulator(0);
      const drawn = ctx.range(0, 8000, 1, 2).map((n) => (seen.add(1), [n, Math.random()]));
      const [shuffled, cached] = [drawn.reduceByKey((a, b) => a + b, 2), drawn.values().cache()];
      const both = shuffled.values().union(cached);
      const before = await both.sum();
      await ctx.range(0, 1, 1, 1).foreach(() => { ${STOP} });
      return [(await both.sum()) === before, seen.value];`);
    const { runId } = await runUntilStopped(on, job);
    const [shuffle, cache] = [await scratchOf(on, runId, /-shuffle-/), await scratchOf(on, runId, /-cache-/)];
    await shuffle.change(shuffle.files[0], emptied);
    await cache.change(cache.files[0], partlyZeroed);
    const { result, error, stderr } = await resume(on, runId);
    expect(result, error?.stack).toEqual([true, 16_000]);
    for (const { path } of [shuffle.files[0], cache.files[0]])
      expect(stderr).toContain(`${path} is damaged or missing, so`);
    expect(stderr).not.toMatch(/starts over|differ/);
  });

  test('a damaged result makes the run start over, and what ctx.once returned stands', async () => {
    const job = jobWith(`const token = await ctx.once(() => { console.log('called'); return process.env.GO_ON; });
      const model = ctx.ps.vector(1);
      await ctx.range(0, 5, 1, 1).foreach(() => model.push([0], [1]));
      const all = await ctx.range(0, 8000, 1, 1).collect();
      const [[pushes]] = await ctx.range(0, 1, 1, 1).mapPartitions(async () => { ${STOP} return [await model.pull()]; }).collect();
      return [token, all.length, all[3000], pushes];`);
    const { runId } = await runUntilStopped(on, job);
    const { files, change } = await scratchOf(on, runId, /-result$/);
    await change(files[0], partlyZeroed);
    const { result, error, stderr } = await resume(on, runId);
    expect(result, error?.stack).toEqual(['0', 8000, 3000, 5]);
    expect(stderr).toContain(`${files[0].path} is damaged or missing, so the run starts over`);
    expect(stderr).not.toContain('called');
  });

  test('a resumed run whose broadcast has other contents of the same size is stopped', async () => {
    const job = jobWith(`const shared = ctx.broadcast([process.env.GO_ON]);
      return ctx.range(0, 1, 1, 1).map(() => { ${STOP} return shared.value; }).collect();`);
    const { error } = await resume(on, (await runUntilStopped(on, job)).runId);
    expect(error.message).toMatch(/did not repeat itself.*a broadcast of \d+ bytes, with other data than before/);
  });

  test('and so is one whose parallelized data has', async () => {
    const job = jobWith(
      `return ctx.parallelize([process.env.GO_ON], 1).map((text) => { ${STOP} return text; }).collect();`,
    );
    const { error } = await resume(on, (await runUntilStopped(on, job)).runId);
    expect(error.message).toMatch(/did not repeat itself.*parallelize of \d+ bytes, with other data than before/);
  });

  test.each([
    ['with an action in each round', 'await next.cache().count(); values.unpersist();', 1],
    ['whose rounds all run for one action', '', 0],
  ])('a loop %s keeps the data of its last rounds alone', async (_, each, caches) => {
    const job = jobWith(`let values = ctx.range(0, 2000, 1, 1).map((n) => [n, Math.random()]);
      for (let i = 0; i < 8; i++) {
        const next = values.map(([key, value]) => [(key * 7 + 1) % 2000, value * 0.9]).reduceByKey((a, b) => a + b, 1);
        ${each}
        values = next;
      }
      await values.foreach(() => { ${STOP} });`);
    const { runId } = await runUntilStopped(on, job);
    expect((await scratchOf(on, runId, /-shuffle-/)).files).toHaveLength(3);
    expect((await scratchOf(on, runId, /-cache-/)).files).toHaveLength(caches);
  });
});

test('a shuffle that is computed again with other records says so', async () => {
  const job = jobWith(
    `const rounds = [0, 1, 2, 3].map(() => ctx.range(0, 500, 1, 1).map((n) => [n, randomUUID()]).groupByKey(1));
    for (const round of [...rounds, rounds[0]]) await round.count();`,
    "import { randomUUID } from 'node:crypto';",
  );
  expect((await run('local', job)).stderr).toMatch(/groupByKey at job.ts:2 was computed again, and its records differ/);
});

test('a part that was damaged before a resume never reaches the output', async () => {
  const job =
    jobWith(`await ctx.range(0, 8000, 1, 2).map((n) => { if (n === 7999) { ${STOP} } return n; }).saveAsTextFile(ctx.args[0]);
    return ctx.textFile(ctx.args[0]).map(Number).sum();`);
  const { runId } = await runUntilStopped('local', job, [`${job}.out`, '--parallelism', 1]);
  const { files, change } = await scratchOf('local', runId, /-part-0$/);
  await change(files[0], partlyZeroed);
  const { result, stderr } = await resume('local', runId);
  expect(result, stderr).toBe(4000 * 7999);
  expect(stderr).toContain(`${files[0].path} is damaged or missing`);
});

test('shuffles that are not to be computed again go when the job has let go of them', async () => {
  const job =
    jobWith(`const round = () => ctx.range(0, 2000, 1, 1).mapAsync(async (n) => [n, Date.now()]).groupByKey(1);
    const held = round();
    const first = await held.collect();
    for (let i = 0; i < 20; i++) await round().count();
    console.log('same:', JSON.stringify(await held.collect()) === JSON.stringify(first));
    await held.foreach(() => { ${STOP} });`);
  const { runId, stderr } = await runUntilStopped('local', job);
  expect(stderr).toContain('same: true');
  expect((await scratchOf('local', runId, /-shuffle-/)).files.length).toBeLessThan(8);
});
