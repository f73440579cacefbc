import assert from 'node:assert/strict';
import { taskContext } from 'kindling';
import { checks } from '../support/checks.ts';

const ROWS = 300_000;
const sumOf = (rdd, name) => rdd.map((row) => row[name]).sum();
const at = (ctx, name) => `${ctx.args[0]}/${name}`;

export default checks({
  async 'sums by key agree with parquetFile, from a row for each split and key'(ctx) {
    const sql = 'SELECT city, sum(price) AS total FROM input WHERE id % 3 = 0 GROUP BY city';
    const partial = ctx.queryEachSplit(at(ctx, 'sales.parquet'), sql, 3);
    const totals = (pairs) =>
      pairs
        .reduceByKey((a, b) => a + b, 1)
        .sortByKey()
        .collect();
    const rows = ctx.parquetFile(at(ctx, 'sales.parquet'), { columns: ['id', 'city', 'price'] });
    assert.equal(await partial.count(), 3 * 4);
    assert.deepEqual(
      await totals(partial.map((row) => [row.city, row.total])),
      await totals(rows.filter((row) => row.id % 3 === 0).map((row) => [row.city, row.price])),
    );
  },
  async 'the format is told from the bytes, and take stops a query early'(ctx) {
    const ids = ctx.queryEachSplit(at(ctx, 'unnamed'), 'SELECT id FROM input;');
    assert.deepEqual(await ids.take(2), [{ id: 0 }, { id: 1 }]);
  },
  async 'folders, columns that some files lack, and empty files'(ctx) {
    const partitionFilter = ({ year }) => year > 2024;
    const sql = "SELECT year, kind, a, b FROM input WHERE b IS NULL OR b = 'x'";
    assert.deepEqual(await ctx.queryEachSplit(at(ctx, 'lake'), sql, { partitionFilter }).collect(), [
      { year: 2025, kind: "it's", a: 2, b: null },
      { year: 2026, kind: '*', a: 3, b: 'x' },
    ]);
  },
  async 'a path and a parameter are never SQL'(ctx) {
    const params = { text: "'; --", day: new Date(5), ids: [1, 2] };
    const sql = 'SELECT $text AS text, $day AS day FROM input WHERE a IN $ids';
    const found = await ctx.queryEachSplit(at(ctx, "a'); [1]*.csv"), sql, { params }).collect();
    assert.deepEqual(found, [{ text: params.text, day: params.day }]);
  },
  async 'a list of parameters takes the type that holds all its items'(ctx) {
    const params = { a: [null, 'x'], b: [10, 19.99], c: [1, 3e9], d: [], e: 1e19, f: null, g: [null] };
    const query = (sql, more) => ctx.queryEachSplit(at(ctx, 'sales.parquet'), sql, { params: { ...params, ...more } });
    const columns = Object.keys(params).map((name) => `$${name} AS ${name}`);
    assert.deepEqual(await query(`SELECT ${columns} FROM input LIMIT 1`, { unused: 1 }).first(), params);
    assert.deepEqual(await query("SELECT 'x' IN $a AS a, 1 IN $d AS d FROM input").first(), { a: true, d: false });
    await assert.rejects(query('SELECT $a FROM input', { a: [1, 'x'] }).first(), /parameter 'a' mixes kinds/);
    await assert.rejects(query('SELECT $z FROM input').first(), /uses \$z, and params has no value/);
  },
  async 'a CSV column has one type in all splits'(ctx) {
    const sql = 'SELECT typeof(id) || typeof(late) || typeof(zip) AS types, sum(late) AS late FROM input GROUP BY ALL';
    const rows = await ctx.queryEachSplit(at(ctx, 'late.csv'), sql, 3).collect();
    assert.deepEqual(new Set(rows.map(({ types }) => types)), new Set(['BIGINTDOUBLEVARCHAR']));
    assert.deepEqual([rows.length, rows.reduce((sum, { late }) => sum + late, 0)], [3, 20_000.5]);
  },
  async 'what Kindling saved is read back'(ctx) {
    const rows = [{ text: '=1+1', n: 1 }];
    await ctx.parallelize(rows, 2).saveAsCsvFile(`${ctx.args[1]}/csv`);
    await ctx.parallelize(rows, 2).saveAsParquetFile(`${ctx.args[1]}/parquet`);
    const saved = ['csv', 'parquet'].map((name) => ctx.queryEachSplit(`${ctx.args[1]}/${name}`, 'FROM input'));
    assert.deepEqual(await ctx.union(saved).collect(), [...rows, ...rows]);
  },
  async 'a retried task gives the same bits'(ctx) {
    const sql = 'SELECT sum(random() / (id + 1)) AS x, min(current_setting($name)) AS zone FROM input';
    const rdd = ctx.queryEachSplit(at(ctx, 'sales.parquet'), sql, { params: { name: 'TimeZone' } });
    const shaky = rdd.map((row) => {
      if (taskContext().attempt === 1) throw new Error('once');
      return row;
    });
    const rows = await rdd.collect();
    assert.deepEqual(await shaky.collect(), rows);
    assert.equal(rows[0].zone, 'UTC');
  },
  async 'DuckDB has a share of --memory, and sorts more than that on disk'(ctx) {
    const sql = `SELECT count(*) AS n, min(current_setting('memory_limit')) AS memory
      FROM (SELECT row_number() OVER (ORDER BY repeat(note, 8)) AS place FROM input) WHERE place > 0`;
    const [row] = await ctx.queryEachSplit(at(ctx, 'sales.parquet'), sql, 1).collect();
    assert.deepEqual(row, { n: ROWS, memory: '64.0 MiB' });
  },
  async 'an error after the first rows fails the job'(ctx) {
    const sql = `SELECT if(id = ${ROWS - 1}, error('late'), id) AS id, note FROM input`;
    const failing = sumOf(ctx.queryEachSplit(at(ctx, 'sales.parquet'), sql, 1), 'id');
    await assert.rejects(failing, /the query failed on .*sales.parquet: Invalid Input Error: late/);
  },
  async 'bad arguments are refused at once'(ctx) {
    const refuses = (message, ...args) => assert.throws(() => ctx.queryEachSplit('x', ...args), message);
    refuses(/a path and then a query/);
    refuses(/has no option 'formats'|has no option "formats"/, 'FROM input', { formats: 'csv' });
    refuses(/delimiter of queryEachSplit is for CSV/, 'FROM input', { format: 'parquet', delimiter: ';' });
    refuses(/option params/, 'FROM input', { params: { a: {} } });
    await assert.rejects(ctx.queryEachSplit(at(ctx, 'a.json'), 'FROM input').count(), /is JSON.*use jsonFile/);
  },
});
