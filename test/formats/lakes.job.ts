import { deepStrictEqual as equal, rejects } from 'node:assert';
import { checks } from '../support/checks.ts';

// The arguments are a folder made from `LAKES`, and a path at which nothing exists yet.

const input = (ctx, name) => `${ctx.args[0]}/${name}`;
const output = (ctx, name) => `${ctx.args[1]}/${name}`;
const ONE = { minPartitions: 1 };
const byId = (rows) => rows.toSorted((a, b) => Number(a.id) - Number(b.id));

const SALES = [
  { id: 1, year: 2024, city: 'a/b=c%20 é.' },
  { id: 2, year: 2025, city: null },
  { id: 3, year: 2024, city: '' },
  { id: 4, year: 2025, city: '..' },
];

export default checks({
  async 'partitionBy writes folders that give the records back, in each format'(ctx) {
    const sales = ctx.parallelize(SALES, 2);
    const options = { partitionBy: ['year', 'city'] };
    await sales.saveAsParquetFile(output(ctx, 'parquet'), options);
    await sales.saveAsJsonFile(output(ctx, 'json'), { ...options, compression: 'gzip' });
    await sales.map((row) => ({ ...row, note: '=1' })).saveAsCsvFile(output(ctx, 'csv'), options);
    equal(byId(await ctx.parquetFile(output(ctx, 'parquet'), 2).collect()), SALES);
    equal(byId(await ctx.jsonFile(output(ctx, 'json'), 1).collect()), SALES);
    const typed = await ctx.csvFile(output(ctx, 'csv'), { ...ONE, inferTypes: true }).collect();
    equal(
      byId(typed),
      SALES.map((row) => ({ ...row, note: '=1' })),
    );
  },
  async 'overwriting removes the parts of old folders, and leaves other saves'(ctx) {
    const folder = input(ctx, 'old');
    await ctx.parallelize([{ k: 2, v: 'new' }], 1).saveAsJsonFile(folder, { partitionBy: ['k'], overwrite: true });
    equal(await ctx.jsonFile(folder, 1).collect(), [
      { v: 'new', k: 2 },
      { v: 'apart', k: 3 },
    ]);
  },
  async 'partitionFilter leaves files unopened'(ctx) {
    const partitionFilter = ({ day, kind }) => day === 10 && kind.startsWith('g');
    equal(await ctx.jsonFile(input(ctx, 'events'), { ...ONE, partitionFilter }).collect(), [
      { n: 1, day: 10, kind: 'good' },
    ]);
    equal(await ctx.jsonFile(input(ctx, 'events'), { partitionFilter: () => false }).collect(), []);
  },
  async 'partitionFilter is refused once its variables have changed'(ctx) {
    let day = 10;
    const events = ctx.jsonFile(input(ctx, 'events'), { partitionFilter: (values) => values.day === day });
    day++;
    await rejects(events.count(), /partitionFilter uses has changed/);
  },
  async 'a Delta table is read as it is now'(ctx) {
    equal(await ctx.parquetFile(input(ctx, 'delta'), 2).collect(), [
      { id: 1, v: 'new', zip: '01' },
      { id: 2, v: null, zip: '2' },
    ]);
  },
  async 'what was read can be saved with its types'(ctx) {
    const row = { id: 2n ** 60n + 1n, price: '12345678901234567890.10', at: 1_000_000_001n, tags: new Map([[1, 'a']]) };
    const schema = { price: 'decimal(22,2)', at: 'timestamp_ns', tags: 'map<int32,string>' };
    await ctx.parallelize([row], 1).saveAsParquetFile(output(ctx, 'typed'), { schema });
    const exact = (name) => ctx.parquetFile(output(ctx, name), { ...ONE, exact: true });
    await exact('typed').saveAsParquetFile(output(ctx, 'again'), { schemaFrom: output(ctx, 'typed') });
    equal(await exact('again').collect(), [row]);
  },
  async 'Zstandard, bzip2 and zip are decoded where tasks run'(ctx) {
    equal(await ctx.textFile(input(ctx, 'packed'), { ...ONE, separator: '\nb' }).collect(), ['a', 'a', 'a']);
  },
});
