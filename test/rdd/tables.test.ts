import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { describeChecks } from '../support/describe-checks.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { backends, cli, eventsOf, run } from '../support/run.ts';
import { scratchOf } from '../support/scratch.ts';

await describeChecks(new URL('./tables.job.ts', import.meta.url), (on) => [
  join(folderWith(), 'out'),
  on === 'local' ? 100 : 1,
]);

const lines = (length, line) => Array.from({ length }, (_, at) => `${line(at)}\n`).join('');
const folder = folderWith({
  'orders.csv': `id,customer,price,tax\n${lines(20_000, (at) => `${at},${at % 500},${at / 10},0.1`)}`,
  'customers.csv': `id,country\n${lines(500, (at) => `${at},c${at % 3}`)}`,
});
const files = ['orders.csv', 'customers.csv'].map((name) => join(folder, name));

describe.each(backends)('on %s', (on) => {
  test('a broadcast join keeps its bits when its small input is damaged, and is reused only while it is the same', async () => {
    const job = jobWith(`const countries = ctx.csvFile(ctx.args[1], 1).map((row) => [row.id, row.country]);
      return ctx
        .csvFile(ctx.args[0], { columns: { price: 'number', tax: 'number' }, minPartitions: 2 })
        .keyBy((order) => order.customer)
        .join(countries)
        .map(([, [order, country]]) => {
          if (process.env.GO_ON !== '1' && order.id === '15000') throw new Error('stopped');
          return [country, order.price];
        })
        .reduceByKey((a, b) => a + b)
        .collect();`);
    const runWith = (GO_ON, ...more) =>
      run(on, job, [...files, '--attempts', 1, '--seed', 1, '--env', 'GO_ON', ...more], { env: { GO_ON } });
    const clean = await runWith('1');
    const stages = (await eventsOf(on, clean.runId)).filter(({ kind }) => kind === 'stage');
    expect(stages.map(({ operators }) => operators.includes('join (broadcast)'))).toEqual([false, true, false]);

    const { runId } = await runWith('0');
    const edit = (from, to) => writeFileSync(job, readFileSync(job, 'utf8').replace(from, to));
    const totalOf = ({ result }) => Math.round(result.reduce((sum, [, value]) => sum + value, 0));
    edit('15000', 'none');
    edit('order.price', 'order.tax');
    const taxes = await runWith('0', '--reuse', runId);
    expect([totalOf(taxes), taxes.metrics.reusedStages]).toEqual([2000, 1]);
    edit('row.country', "'all'");
    const { result, metrics } = await runWith('0', '--reuse', runId);
    expect([result.map(([country]) => country), metrics.reusedStages]).toEqual([['all'], 0]);

    const shuffle = await scratchOf(on, runId, /-shuffle-/);
    await shuffle.change(shuffle.files[0], (bytes) => bytes.fill(0, 100, 200));
    const resume = ['resume', runId, '--on', on, '--json', '--env', 'GO_ON'];
    const { stdout, stderr } = await cli(resume, { env: { GO_ON: '1' } });
    expect(JSON.parse(stdout).result, stderr).toEqual(clean.result);
    expect(stderr).toContain('is damaged or missing, so');
  });
});
