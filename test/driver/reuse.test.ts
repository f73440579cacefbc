import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { folderWith } from '../support/files.ts';
import { backends, cli, run } from '../support/run.ts';

/** A job in a folder of its own, which each run may rewrite. */
function project(on) {
  const cwd = folderWith({ 'words.txt': 'a b a c\n'.repeat(500) });
  const runAs = (body, ...args) => {
    writeFileSync(join(cwd, 'job.ts'), `export default async function (ctx) {\n${body}\n}\n`);
    return run(on, 'job.ts', ['--attempts', 1, ...args], { cwd });
  };
  return { cwd, runAs };
}

const BUG = "await ctx.range(0, 1, 1, 1).foreach(() => { throw new Error('bug'); });";

describe.each(backends)('on %s', (on) => {
  test('a fixed job takes over shuffles, caches, accumulators, draws and trained models', async () => {
    const { runAs } = project(on);
    const job = (before, last) => `${before}
      const mark = await ctx.once(() => ${before.length});
      const seen = ctx.accumulator(0);
      const [small, sent] = [ctx.ps.vector(2000), ctx.ps.vector(3, { consistency: 'immediate' })];
      const words = ctx.textFile(ctx.args[0], 2).flatMap((line) => line.split(' ')).cache();
      const counts = words.map((word) => (seen.add(1), [word, 1])).reduceByKey((a, b) => a + b, 2);
      for (let i = 0; i < 2; i++) {
        await counts.foreachPartition(async (rows) => {
          const [weight] = await small.pull([0]);
          for (const [, count] of rows) small.increment(new Float64Array(2000).fill(count + weight));
          sent.push([1], [1]);
        });
      }
      const drawn = await ctx.range(0, 2, 1, 2).map(() => Math.random()).sum();
      console.log('drew', drawn);
      const last = await words.coalesce(1).mapPartitions(async (rows) => {
        ${last}
        return [Array.from(rows).length, ...(await small.pull([1999])), ...(await sent.pull([1]))];
      }).collect();
      return { mark, seen: seen.value, last };`;
    const failed = await runAs(job('', "throw new Error('bug');"), 'words.txt');
    const place = on === 'local' ? '' : ` --on ${on}`;
    expect(failed.stderr).toContain(`run-job job.ts words.txt --reuse ${failed.runId}${place} --attempts 1\n`);

    const more = 'ctx.range(1); ctx.accumulator(0); ctx.ps.vector(1);';
    const fixed = await runAs(job(more, ''), 'words.txt', '--reuse', 'last');
    expect(fixed.result, fixed.stderr).toEqual({ mark: more.length, seen: 2000, last: [2000, 10_000, 4] });
    expect(fixed.metrics).toMatchObject({ reusedStages: 4, tasks: 1 });
    expect(/drew .*/.exec(fixed.stderr)[0]).toBe(/drew .*/.exec(failed.stderr)[0]);
  });

  test('a large model is taken over at its last version, and trained again for an earlier one', async () => {
    const { runAs } = project(on);
    const job = (rounds, last = '') => `const model = ctx.ps.vector(1_100_000);
      await model.mapWithIndex((_, index) => Number(index < 10), model);
      for (let i = 0; i < ${rounds}; i++) {
        await ctx.range(0, 1, 1, 1).foreach(async () => model.push([7], await model.pull([7])));
      }
      ${last}
      return ctx.range(0, 1, 1, 1).mapPartitions(() => model.pull([6, 7])).collect();`;
    const { runId } = await runAs(job(3, BUG));
    const whole = await runAs(job(3), '--reuse', runId);
    expect(whole.result, whole.stderr).toEqual([1, 8]);
    expect(whole.metrics.reusedStages).toBeGreaterThanOrEqual(3);
    expect(whole.stderr).not.toContain('starts over');
    expect((await runAs(job(1), '--reuse', runId)).result).toEqual([1, 2]);
  });

  test('a save is taken over while its output is intact', async () => {
    const { cwd, runAs } = project(on);
    const part = join(cwd, 'out/part-00000.csv');
    const job = (options, last = '') =>
      `await ctx.range(0, 900, 1, 2).map((n) => ({ n })).saveAsCsvFile(ctx.args[0], ${options}); ${last}`;
    const { runId } = await runAs(job('{}', BUG), 'out');
    const [text, { ino }] = [readFileSync(part, 'utf8'), statSync(part)];
    const intact = await runAs(job('{}'), 'out', '--reuse', runId);
    expect([intact.status, intact.metrics.reusedStages, statSync(part).ino], intact.stderr).toEqual([
      'succeeded',
      2,
      ino,
    ]);

    rmSync(part);
    writeFileSync(part, text.replace('1', '2'));
    expect((await runAs(job('{}'), 'out', '--reuse', runId)).error.message).toMatch(/already exists/);
    const replaced = await runAs(job('{ overwrite: true }'), 'out', '--reuse', runId);
    expect([replaced.metrics.reusedStages, readFileSync(part, 'utf8')]).toEqual([0, text]);
  });
});

test('a stage that is asked for twice has its effects twice, and one that draws keeps to its place', async () => {
  const { cwd, runAs } = project('local');
  const tally =
    "await ctx.range(0, 1, 1, 1).foreach(async () => (await import('node:fs')).appendFileSync('tally', 'x'));";
  const draw = 'return ctx.range(0, 1, 1, 1).map(() => Math.random()).sum();';
  await runAs(tally + draw, '--seed', 1);
  const reused = await runAs(tally + tally + draw, '--reuse', 'last');
  expect([reused.metrics.reusedStages, readFileSync(join(cwd, 'tally'), 'utf8')]).toEqual([1, 'xx']);
  expect(reused.result).toBe((await runAs(tally + tally + draw, '--seed', 1)).result);
  expect((await runAs(tally + tally + draw, '--seed', 2, '--reuse', 'last')).metrics.reusedStages).toBe(0);
});

test('a run that succeeded gives the results that its journal holds, and its shuffles are computed as needed', async () => {
  const { runAs } = project('local');
  const job = (last) => `const pairs = ctx.range(0, 5000, 1, 2).map((n) => [n, 1]).reduceByKey((a, b) => a + b);
    return [await pairs.count(), (await pairs.collect()).length, await pairs.${last}.sum()];`;
  await runAs(job('keys()'));
  const { result, metrics, stderr } = await runAs(job('values()'), '--reuse', 'last');
  expect([result, metrics.reusedStages]).toEqual([[5000, 5000, 5000], 1]);
  expect(stderr).not.toContain('warning');
});

test('a run that cannot be reused is refused, with the reason', async () => {
  const { cwd, runAs } = project('local');
  const { runId } = await runAs(BUG);
  await cli(['clean', runId]);
  writeFileSync(join(cwd, 'other.ts'), 'export default () => 1;');
  for (const [job, wanted, reason] of [
    ['job.ts', runId, /clean has removed its data/],
    ['job.ts', 'nonsense', /there is no run nonsense/],
    ['other.ts', 'last', /there is no run of other.ts to reuse/],
  ])
    expect(await cli([job, '--reuse', wanted], { cwd })).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(reason),
    });
  expect(existsSync(join(process.env.KINDLING_HOME, 'runs', runId, 'journal'))).toBe(false);
});
