import { copyFileSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { bundleJob } from '../../lib/closures/compile/bundler.ts';
import { withContext } from '../../lib/testing/index.ts';
import { linkPackages } from '../../scripts/npm-packages.ts';
import { piped } from '../shell/transcript.ts';
import { describeChecks } from '../support/describe-checks.ts';
import { folderWith, jobWith, root } from '../support/files.ts';
import { backends, resultOf, run } from '../support/run.ts';
import { PINNED, packageFolder, writeParquet } from './duckdb.ts';

const late = Array.from({ length: 20_000 }, (_, id) => `${id},1,${1000 + id}\n`).join('');
const data = folderWith({
  'late.csv': `id,late,zip\n${late}20000,0.5,0150\n`,
  "a'); [1]*.csv": 'a\n1\n3\n',
  'a.json': '{"a":1}',
  'lake/year=2026/kind=%2A/empty.parquet': '',
});
const sales = `SELECT range AS id, 'c' || range % 4 AS city, (range % 1000) / 4 AS price, md5(range::VARCHAR) AS note FROM range(300000)`;
copyFileSync(await writeParquet(join(data, 'sales.parquet'), sales, ', ROW_GROUP_SIZE 20480'), join(data, 'unnamed'));
for (const [folder, row] of [
  ['year=2024/kind=a', '1 AS a'],
  ['year=2025/kind=it%27s', '2 AS a'],
  ['year=2026/kind=%2A', "3 AS a, 'x' AS b"],
]) {
  mkdirSync(join(data, 'lake', folder), { recursive: true });
  await writeParquet(join(data, 'lake', folder, 'part.parquet'), `SELECT ${row}`);
}

linkPackages(PINNED, import.meta.dirname);
await describeChecks(new URL('query.job.ts', import.meta.url), () => [
  data,
  join(folderWith(), 'out'),
  '--memory',
  160,
]);

test('the package goes with a job that queries, and with no other', async () => {
  const externalsOf = async (job) => (await bundleJob(join(import.meta.dirname, job))).worker.externals;
  expect(await externalsOf('query.job.ts')).toEqual({ '@duckdb/node-api': packageFolder });
  expect(await externalsOf('../rdd/kept-strings.job.ts')).toBeUndefined();
});

test.each(backends)('without the package, the error on %s says what to install', async (on) => {
  const { error } = await run(on, jobWith("return ctx.queryEachSplit('a.csv', 'FROM input').count();"));
  expect(error.message).toMatch(/the job has none; in its folder, run: npm install @duckdb\/node-api/);
});

test("the manual's example runs", async () => {
  const [, body] = /^```ts\n(.*?)^```/ms.exec(readFileSync(join(root, 'docs/sql.md'), 'utf8'));
  const cwd = folderWith({
    'job.ts': `export default async function (ctx) {\n${body}}`,
    'sales/a.csv': 'city,price,year\nOslo,1.5,2026\nOslo,9,2020\n',
    'sales/b.csv': 'city,price,year\nOslo,2,2026\n',
  });
  linkPackages(PINNED, cwd);
  expect(await resultOf('local', 'job.ts', [], { cwd })).toEqual([['Oslo', 3.5]]);
});

test.each(backends)('a line of a shell on %s brings the package along', async (on) => {
  const cwd = folderWith({ 'a.csv': 'n\n20\n22\n' });
  linkPackages(PINNED, cwd);
  const query = "ctx.queryEachSplit('a.csv', 'SELECT sum(n) AS n FROM input', 1).collect()";
  const { stdout, stderr } = await piped(on, [query], ['a.csv'], { cwd });
  expect(stdout, stderr).toContain('[ { n: 42 } ]');
});

test('a task that is ended in the middle of a query does not take the process with it', async () => {
  const sql = "SELECT range FROM input, range(1e12::BIGINT) WHERE range < 2e6 OR md5(range::VARCHAR) = ''";
  const job = `export default async (ctx) => {
    const endless = ctx.queryEachSplit('a.csv', ${JSON.stringify(sql)}, { minPartitions: 1, columns: {} });
    return endless.count().catch((error) => error.message);
  };`;
  const cwd = folderWith({ 'a.csv': 'n\n1\n', 'job.ts': job });
  linkPackages(PINNED, cwd);
  expect(await resultOf('local', 'job.ts', ['--task-timeout', 1], { cwd })).toMatch(/ran out of time/);
});

test('withContext finds the package from the folder that the test runs in', async () => {
  const cwd = vi.spyOn(process, 'cwd').mockReturnValue(import.meta.dirname);
  onTestFinished(() => cwd.mockRestore());
  const ids = (ctx) => ctx.queryEachSplit(join(data, 'sales.parquet'), 'SELECT id FROM input WHERE id < 2').collect();
  expect(await withContext(ids)).toEqual([{ id: 0 }, { id: 1 }]);
});
