import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { openBackend } from '../../lib/backends/open.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { backends, cli, run, startCli } from '../support/run.ts';
import { gatedJob, json, RUN_ID, TWO_STAGES_RESULT, twoStages, until } from './gated.ts';

describe.each(backends)('on %s', (on) => {
  const command = (...args) => cli([...args, '--on', on]);
  const document = (...args) => json([...args, '--on', on]);

  test('a detached run is watched, cancelled and resumed without redoing a finished stage', async () => {
    const { job, count, open } = twoStages();
    const started = await command(job, '--detach', '--parallelism', 2);
    expect(started).toMatchObject({ status: 0, stdout: expect.stringMatching(new RegExp(`^${RUN_ID.source}\n$`)) });
    const runId = started.stdout.trim();
    await until(() => count('waiting') === 2);

    expect(await document('status', runId)).toMatchObject({ runId, status: 'running', result: null });
    expect(await command('resume', runId)).toMatchObject({ status: 2, stderr: expect.stringMatching(/still running/) });
    expect(await command('clean', runId)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/cancel it before/),
    });
    const following = command('logs', runId, '--follow');
    expect(await document('cancel', runId)).toMatchObject({ runId, status: 'cancelled' });
    expect((await following).stdout.trimEnd().split('\n').sort()).toEqual([
      '[stage 0, partition 0] task 1',
      '[stage 0, partition 1] task 2',
      'before',
    ]);

    // Lambda cannot stop a task, so there the two that were waiting now finish, pushes and all.
    open();
    if (on !== 'local') await until(() => count('second') === 2);
    expect(await command('result', runId)).toMatchObject({ status: 1, stdout: '' });

    expect(await command('resume', runId)).toMatchObject({
      status: 0,
      stdout: `after\n${JSON.stringify(TWO_STAGES_RESULT)}\n`,
    });
    expect(count('first')).toBe(2);
    expect(await command('result', runId)).toMatchObject({
      status: 0,
      stdout: `${JSON.stringify(TWO_STAGES_RESULT)}\n`,
    });
    const { logs, metrics } = await document('logs', runId);
    expect(logs.filter(({ kind }) => kind === 'log').map(({ text }) => text)).toEqual(['before', 'after']);
    expect(metrics).toMatchObject({ stages: 2, tasks: 4 });
    expect(await command('resume', runId)).toMatchObject({ status: 2, stderr: expect.stringMatching(/has succeeded/) });
    expect(await document('cancel', runId)).toMatchObject({ status: 'succeeded', result: TWO_STAGES_RESULT });
  });

  test('resume tries the failed task again, and says when that cannot help', async () => {
    const { job, count, open } = gatedJob(`
      const pairs = ctx.range(0, 4, 1, 2).map((n) => { mark('mapped'); return [n % 2, n]; });
      return pairs.reduceByKey((a, b) => a + b, 2).map(([key, sum]) => {
        if (key === 1 && !isOpen()) throw new Error('not yet');
        return sum;
      }).sum();`);
    const { runId, error, stderr } = await run(on, job, ['--attempts', 1]);
    expect(error.message).toMatch(/not yet/);
    expect(stderr).toContain(`run-job resume ${runId}${on === 'local' ? '\n' : ` --on ${on}\n`}`);
    expect(await command('resume', runId)).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/failed as it did before/),
    });
    open();
    expect(await document('resume', runId, '--detach')).toMatchObject({ runId });
    const ended = await document('result', runId);
    expect(ended).toMatchObject({ status: 'succeeded', result: 6 });
    expect(ended).not.toHaveProperty('error');
    expect(count('mapped')).toBe(4);
  });

  test('--max-cost stops between stages where the job cannot catch it, and resume may raise it', async () => {
    const { job, count } = gatedJob(`
      let total = 0;
      for (let i = 0; i < 3; i++) total += await ctx.range(0, 2, 1, 2).map(() => (mark('task'), 1)).sum().catch(() => 100);
      return total;`);
    // Each state transition costs a dollar, so a stage costs several and everything else next to nothing.
    const env = {
      KINDLING_PRICES: join(
        folderWith({ 'prices.json': '{"stepFunctionsPerThousandTransitions": 1000}' }),
        'prices.json',
      ),
    };
    const { runId, status, error, metrics } = await run(on, job, ['--max-cost', 3.5], { env });
    expect({ status, tasks: count('task'), stages: metrics.stages }).toEqual({ status: 'failed', tasks: 2, stages: 1 });
    expect(error.message).toMatch(/--max-cost 3.5 stopped it.*resume it with a higher/);
    expect(metrics.costUsd).toBeGreaterThanOrEqual(3.5);
    expect(await command('resume', runId)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/higher --max-cost/),
    });
    expect(await document('resume', runId, '--max-cost', 100)).toMatchObject({ status: 'succeeded', result: 6 });
    expect(count('task')).toBe(6);
  });

  test('clean removes scratch data, and leaves named models, outputs, results and logs', async () => {
    const folder = folderWith();
    const name = `kept-${Date.now()}`;
    const keeper = await run(
      on,
      jobWith(`
      console.log('still here');
      await ctx.ps.vector(2, { name: '${name}' }).fill(7);
      await ctx.parallelize(['a', 'b'], 2).saveAsTextFile('${folder}/out');
      return 'done';`),
    );
    const failed = await run(
      on,
      jobWith(`
      await ctx.range(0, 20000, 1, 1).map((n) => 'row ' + n).cache().count();
      throw new Error('too bad');`),
    );
    expect([keeper.status, failed.status]).toEqual(['succeeded', 'failed']);

    // Other test files share the stack, and must be able to resume their runs. They do not share a local folder.
    if (on === 'local') {
      const { cleaned, kept } = await document('clean');
      expect([cleaned.includes(keeper.runId), kept]).toEqual([true, [failed.runId]]);
      expect(await document('clean')).toEqual({ cleaned: [], bytes: 0, kept: [failed.runId] });
      expect((await document('clean', '--older-than', 0)).bytes).toBeGreaterThan(100_000);
      expect(readdirSync(join(process.env.KINDLING_HOME, 'runs', failed.runId))).not.toContain('scratch');
    } else {
      expect((await document('clean', failed.runId)).bytes).toBeGreaterThan(100_000);
      expect((await document('clean', keeper.runId)).cleaned).toEqual([keeper.runId]);
    }
    expect(await document('clean', failed.runId)).toEqual({ cleaned: [], bytes: 0, kept: [] });
    expect(await command('resume', failed.runId)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/clean has removed/),
    });
    expect(await document('logs', keeper.runId)).toMatchObject({ result: 'done', logs: [{ text: 'still here' }] });
    const reader = jobWith(
      `return [await (await ctx.ps.open('${name}')).pull(), await ctx.textFile(ctx.args[0]).collect()];`,
    );
    expect((await run(on, reader, [`${folder}/out`])).result).toEqual([
      [7, 7],
      ['a', 'b'],
    ]);
  });

  test("two runs of one job at once never touch each other's data, and list has the newer first", async () => {
    const { job, count, open } = gatedJob(`
      const step = Number(ctx.args[0]);
      const vector = ctx.ps.vector(1, { consistency: 'immediate' });
      const rows = ctx.range(0, 5000, 1, 1).map((n) => ['key ' + (n % 2500), step]).reduceByKey((a, b) => a + b).values().cache();
      await rows.foreachPartition(async (sums) => { for (const sum of sums) vector.push([0], [sum]); await vector.flush(); await gate(); });
      return [await rows.sum(), ...(await vector.pull())];`);
    const older = await document(job, 1, '--detach');
    const newer = await document(job, 3, '--detach');
    await until(() => count('waiting') === 2);
    open();
    expect((await document('result', older.runId)).result).toEqual([5000, 5000]);
    const { result } = await document('result', newer.runId);
    expect(result).toEqual([15000, 15000]);
    const ours = (await document('list')).filter(({ runId }) => [older.runId, newer.runId].includes(runId));
    expect(ours).toMatchObject([{ runId: newer.runId, status: 'succeeded', result }, { runId: older.runId }]);
    expect((await command('list')).stdout).toMatch(new RegExp(`^${newer.runId} +succeeded .* 3 +~?\\$0\\.\\d+ `, 'm'));
    expect((await (await openBackend({ on })).record(newer.runId)).backend).toBe(on);
  });

  test(
    on === 'local' ? 'Ctrl-C cancels the run' : 'Ctrl-C leaves the run going, and says how to reattach or cancel',
    async () => {
      const { job, count, open } = twoStages();
      const { child, output, ended } = startCli([job, '--on', on, '--json']);
      await until(() => count('waiting') > 0 && RUN_ID.test(output.stderr));
      child.kill('SIGINT');
      const { status, stdout, stderr } = await ended;
      const { runId, ...left } = JSON.parse(stdout);
      expect([status, left.status]).toEqual([130, on === 'local' ? 'cancelled' : 'running']);
      for (const verb of on === 'local' ? ['resume'] : ['result', 'cancel'])
        expect(stderr).toContain(`run-job ${verb} ${runId}${on === 'local' ? '' : ` --on ${on}`}\n`);
      open();
      expect((await document(on === 'local' ? 'resume' : 'result', runId)).result).toEqual(TWO_STAGES_RESULT);
    },
  );

  test('--env reaches the driver and tasks, stays out of logs and errors, and may be given anew on resume', async () => {
    const job = jobWith(`
      const length = await ctx.range(0, 1).map(() => {
        console.log('task has ' + process.env.API_TOKEN);
        if (process.env.API_TOKEN.startsWith('old')) throw new Error('refused ' + process.env.API_TOKEN);
        return process.env.API_TOKEN.length;
      }).sum();
      console.log({ token: process.env.API_TOKEN });
      return [length, process.env.API_TOKEN.length];`);
    const first = await run(on, job, ['--env', 'API_TOKEN', '--attempts', 1], { env: { API_TOKEN: 'old-s3cr3t' } });
    expect(first.error.message).toMatch(/refused \[API_TOKEN\]\n {2}record: 0$/);
    const second = await cli(['resume', first.runId, '--on', on, '--env', 'API_TOKEN'], {
      env: { API_TOKEN: 'brand-new-s3cr3t' },
    });
    expect(second.stdout).toBe("{ token: '[API_TOKEN]' }\n[16,16]\n");
    const backend = await openBackend({ on });
    const stored = JSON.stringify([await backend.record(first.runId), await backend.events(first.runId, 0)]);
    expect(stored).toContain('task has [API_TOKEN]');
    expect(JSON.stringify([first, second, stored])).not.toContain('s3cr3t');
  });

  test('an unknown id is wrong usage, whatever it looks like', async () => {
    const backend = await openBackend({ on });
    for (const id of ['20260101-000000000-abcdef', '../..', 'runs'])
      for (const act of [() => backend.record(id), () => backend.cancel(id), () => backend.resume(id, { env: {} })])
        await expect(act()).rejects.toMatchObject({
          name: 'UsageError',
          message: expect.stringContaining(`no run ${id}`),
        });
  });
});
