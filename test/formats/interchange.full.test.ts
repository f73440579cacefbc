import { deepStrictEqual } from 'node:assert';
import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { pythonWith } from '../../scripts/python.ts';
import { folderWith, jobWith, root } from '../support/files.ts';
import { resultOf } from '../support/run.ts';
import { read } from './reading.ts';

test('pyarrow reads what is saved here, and the other way round', async () => {
  const [saved, written] = [folderWith(), folderWith()];
  const job =
    jobWith(`const row = { n: 1.5, big: 7n, text: 'é', ok: true, at: new Date(1500), bytes: Uint8Array.of(97), point: { xs: Float64Array.of(1, 2) }, none: null };
    for (const compression of ['snappy', 'gzip', 'none'])
      await ctx.parallelize([{ n: 2 }, row], 3).saveAsParquetFile(ctx.args[0] + '/' + compression, { compression });
    await ctx.parallelize([], 1).saveAsParquetFile(ctx.args[0] + '/empty');`);
  await resultOf('local', job, [saved]);
  const python = pythonWith('peers', join(import.meta.dirname, 'requirements.txt'));
  const seen = JSON.parse(
    execFileSync(python, [join(import.meta.dirname, 'arrow_peer.py'), saved, written], { encoding: 'utf8' }),
  );
  const rows = [
    { n: 2, big: null, text: null, ok: null, at: null, bytes: null, point: null, none: null },
    {
      n: 1.5,
      big: 7,
      text: 'é',
      ok: true,
      at: '1970-01-01 00:00:01.500000+00:00',
      bytes: "b'a'",
      point: { xs: [1, 2] },
      none: null,
    },
  ];
  expect(seen).toEqual({ snappy: rows, gzip: rows, none: rows, empty: [] });

  expect(readdirSync(written)).toHaveLength(6);
  for (const name of readdirSync(written)) {
    expect(await read('parquet', readFileSync(join(written, name))), name).toEqual([
      {
        id: 1,
        name: 'é',
        day: new Date('2026-01-31'),
        at: new Date(1500),
        price: 1.25,
        bytes: Uint8Array.of(255),
        nested: { ids: [1, 2] },
        counts: { a: 1 },
      },
      {
        id: null,
        name: 'b',
        day: null,
        at: new Date(0),
        price: null,
        bytes: new Uint8Array(),
        nested: null,
        counts: {},
      },
    ]);
  }
});

test("every layout of pyarrow's pages gives the same rows", async () => {
  const folder = folderWith();
  const python = pythonWith('peers', join(import.meta.dirname, 'requirements.txt'));
  execFileSync(python, [join(import.meta.dirname, 'arrow_pages.py'), folder]);
  const rowOf = (n) => ({
    small: n - 50,
    unsigned: 2 ** 32 - 1 - n,
    long: n === 77 ? -(2n ** 60n) : -n * 2 ** 33 - 1,
    float: n / 4,
    double: n / 10,
    text: `é${n}`,
    fixed: Uint8Array.of(n, n >> 8),
    price: n / 100,
    day: new Date(n * 86_400_000),
    at: new Date(n),
    flag: n % 3 === 0,
  });
  const projection = Object.keys(rowOf(0));
  const nulls = Object.fromEntries(projection.map((name) => [name, null]));
  expect(readdirSync(folder)).toHaveLength(18);
  for (const name of readdirSync(folder)) {
    const rows = await read('parquet', readFileSync(join(folder, name)), { projection });
    expect(rows).toHaveLength(6000);
    for (const [at, row] of rows.entries()) {
      const isNull = name.startsWith('nulls') && (at % 7 === 0 || at > 4500);
      deepStrictEqual([name, at, row], [name, at, isNull ? nulls : rowOf((at * 3) % 2000)]);
    }
  }
});

test("vega-datasets' Parquet gives the same rows at 1 and at 7 partitions", async () => {
  // Each partition gives a polynomial hash of its rows, and those join into one that depends on every value and its place.
  const job = jobWith(`const digest = async (minPartitions) => {
      const parts = await ctx.parquetFile(ctx.args[0], minPartitions).mapPartitions((rows) => {
        let [count, hash, scale] = [0, 0, 1];
        const add = (n) => { hash = (Math.imul(hash, 31) + n) | 0; scale = Math.imul(scale, 31); };
        for (const row of rows) {
          count++;
          for (const name in row) {
            const value = row[name];
            if (typeof value !== 'string') add(+value | 0);
            else for (let at = 0; at < value.length; at++) add(value.charCodeAt(at));
          }
        }
        return [{ count, hash, scale }];
      }).collect();
      return {
        busy: parts.filter((part) => part.count > 0).length,
        count: parts.reduce((sum, part) => sum + part.count, 0),
        hash: parts.reduce((hash, part) => (Math.imul(hash, part.scale) + part.hash) | 0, 0),
      };
    };
    return [await digest(1), await digest(7)];`);
  const [one, seven] = await resultOf('local', job, [join(root, 'node_modules/vega-datasets/data/*.parquet')]);
  expect(one).toMatchObject({ busy: 1, count: 3_000_000 });
  expect(seven).toEqual({ ...one, busy: 7 });
});
