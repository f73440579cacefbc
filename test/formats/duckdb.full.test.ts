import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { unscaledOf } from '../../lib/formats/parquet/decimals.ts';
import { pythonWith } from '../../scripts/python.ts';
import { folderWith, jobWith } from '../support/files.ts';
import { backends, resultOf } from '../support/run.ts';
import { readFolder } from './reading.ts';

const python = pythonWith('peers', join(import.meta.dirname, 'requirements.txt'));

/** Runs SQL in DuckDB, and opens the `arrow` paths with pyarrow. A statement is text, or text and its parameters. */
function peers(cwd, statements, arrow = []) {
  const input = JSON.stringify({ statements: statements.map((each) => (Array.isArray(each) ? each : [each])), arrow });
  return JSON.parse(
    execFileSync(python, [join(import.meta.dirname, 'duckdb_peer.py')], { cwd, input, encoding: 'utf8' }),
  );
}

const EVERY_TYPE = `SELECT 1::TINYINT i8, 2::SMALLINT i16, 3::INT i32, 9007199254740993::BIGINT i64, 255::UTINYINT u8,
  4294967295::UINTEGER u32, 18446744073709551615::UBIGINT u64, 0.1::FLOAT f32, 0.1::DOUBLE f64, -1.25::DECIMAL(9,2) d9,
  '123456789012345.678'::DECIMAL(18,3) d18, '-12345678901234567890.123456789012345678'::DECIMAL(38,18) d38, 'é' s, true b,
  '\\xFF'::BLOB bytes, DATE '2026-01-31' "day", 'infinity'::DATE never, TIME '10:00:00.000001' clock,
  TIMESTAMP '1969-12-31 23:59:59.999999' us, TIMESTAMPTZ '2026-01-31 10:00:00.000001Z' zoned,
  TIMESTAMP_NS '2026-01-31 10:00:00.000000001' ns, '6ccd780c-baba-1026-9564-5b8c656024db'::UUID id, '{"a":[1]}'::JSON doc,
  [[1.5::DECIMAL(4,1), NULL], []] lists, MAP {1: {'at': TIMESTAMP '2026-01-31 10:00:00.000001'}, 2: NULL} m,
  MAP {}::MAP(VARCHAR, INT) "none", {'x': [MAP {'k': 1::BIGINT}], 'y': NULL::VARCHAR} nested`;

describe.each(backends)('what is saved on %s', (on) => {
  test('is what DuckDB and pyarrow read', async () => {
    const cwd = folderWith();
    peers(cwd, [`COPY (${EVERY_TYPE} UNION ALL BY NAME SELECT 0::TINYINT i8) TO 'in.parquet'`]);
    const job = jobWith(`const [path] = ctx.args;
      await ctx.parquetFile(path, { exact: true, minPartitions: 1 }).saveAsParquetFile('again', { schemaFrom: path });
      await ctx.parallelize([], 1).saveAsParquetFile('empty');
      await ctx.parallelize([], 1).saveAsParquetFile('shaped', { schema: { a: 'int32', b: ['string'] } });
      await ctx.parallelize([{ id: 1, none: {} }, { id: 2n ** 60n, none: {} }], 2).saveAsParquetFile('mixed');
      const rows = ctx.parallelize([{ v: 'x', n: 1, k: 'a/b=%é ' }, { v: 'y,"', n: 2, k: null }], 2);
      for (const format of ['Parquet', 'Csv', 'Json']) await rows[\`saveAs\${format}File\`](format, { partitionBy: ['n', 'k'] });`);
    await resultOf(on, job, ['in.parquet'], { cwd });
    const files = ["'in.parquet'", "'again/*.parquet'"];
    const { answers, arrow } = peers(
      cwd,
      [
        ...files.map((file) => `SELECT column_name, column_type FROM (DESCRIBE FROM ${file})`),
        ...files.map((file) => `SELECT COLUMNS(*)::VARCHAR FROM ${file}`),
        "FROM 'empty/*.parquet'",
        "SELECT column_name, column_type FROM (DESCRIBE FROM 'shaped/*.parquet')",
        'SELECT id, typeof(id), cardinality("none") FROM \'mixed/*.parquet\'',
        ...['parquet', 'csv', 'json'].map(
          (format) =>
            `SELECT v, n, k FROM read_${format}('${format[0].toUpperCase()}${format.slice(1)}/*/*/part-*', hive_partitioning = true) ORDER BY n`,
        ),
      ],
      ['in.parquet', 'again', 'empty', 'mixed'],
    );
    const [types, typesAgain, values, valuesAgain, empty, shaped, mixed, ...partitioned] = answers;
    expect([types.length, values.length]).toEqual([27, 2]);
    expect([typesAgain, valuesAgain]).toEqual([types, values]);
    expect([empty, shaped]).toEqual([
      [],
      [
        ['a', 'INTEGER'],
        ['b', 'VARCHAR[]'],
      ],
    ]);
    expect(mixed).toEqual([
      ['1', 'BIGINT', '0'],
      [String(2n ** 60n), 'BIGINT', '0'],
    ]);
    expect(partitioned).toEqual(
      Array(3).fill([
        ['x', '1', 'a/b=%é '],
        ['y,"', '2', null],
      ]),
    );
    expect(arrow[1]).toEqual(arrow[0]);
    expect(arrow.slice(2).map(({ rows }) => rows)).toEqual([0, 2]);
  });
});

const text = fc
  .array(
    fc.constantFrom(
      'a',
      'é',
      '1',
      '0',
      ',',
      ';',
      '\t',
      '"',
      "'",
      '\\',
      '\n',
      '\r',
      ' ',
      '#',
      '=',
      '/',
      '%',
      'NA',
      'Total',
    ),
    { maxLength: 4 },
  )
  .map((parts) => parts.join(''));
const integers = (max) => fc.oneof(fc.bigInt(-99n, 99n), fc.bigInt(-max, max));
const microsOf = (value) => {
  if (value instanceof Date) return BigInt(value.getTime()) * 1000n;
  if (typeof value === 'bigint') return value / 1000n;
  const [, seconds, fraction = ''] = /^(.{19})\.?(\d*)$/.exec(value);
  return BigInt(Date.parse(`${seconds.replace(' ', 'T')}Z`)) * 1000n + BigInt(fraction.padEnd(6, '0'));
};
const timeText = (micros) =>
  `${new Date(Number(micros / 1000n)).toISOString().slice(0, -1)}${String(micros % 1000n).padStart(3, '0')}`;

/** For each SQL type: its values as text, its type in `columns`, and what a value is compared as, whichever way it is read. */
const TYPES = {
  BIGINT: [integers(2n ** 63n - 1n).map(String), 'number', BigInt],
  DOUBLE: [fc.oneof(fc.double(), fc.integer()).map(String), 'number', (value) => Number(value) + 0],
  'DECIMAL(30,4)': [integers(10n ** 22n).map((n) => `${n}.25`), 'number', (value) => unscaledOf(String(value), 4)],
  VARCHAR: [text, 'string', String],
  BOOLEAN: [fc.boolean().map(String), 'boolean', String],
  DATE: [
    fc.nat(30_000).map((day) => new Date(day * 86_400_000).toISOString().slice(0, 10)),
    'date',
    (value) => +new Date(value),
  ],
  TIMESTAMP: [fc.oneof(fc.bigInt(0n, 2n ** 51n), fc.constant(5000n)).map(timeText), 'date', microsOf],
};

test('any table that DuckDB writes reads back equal, or with a warning about the difference', async () => {
  const table = fc.array(fc.constantFrom(...Object.keys(TYPES)), { minLength: 1, maxLength: 4 }).chain((types) =>
    fc.record({
      types: fc.constant(types),
      rows: fc.array(fc.tuple(...types.map((type) => fc.option(TYPES[type][0]))), { minLength: 1, maxLength: 6 }),
      folders: fc.array(fc.option(text), { minLength: 6, maxLength: 6 }),
    }),
  );
  const tables = fc.sample(table, { seed: 17, numRuns: 250 });
  const cwd = folderWith();
  peers(
    cwd,
    tables.flatMap(({ types, rows, folders }, at) => [
      `CREATE OR REPLACE TABLE t (n INT, k VARCHAR, ${types.map((type, place) => `c${place} ${type}`)})`,
      ...rows.map((row, n) => [`INSERT INTO t VALUES (?, ?, ${row.map(() => '?')})`, [n, folders[n], ...row]]),
      ...['csv', 'json'].map((format) => `COPY (SELECT * EXCLUDE (n, k) FROM t) TO '${at}.${format}'`),
      `COPY t TO '${at}.parquet' (FORMAT parquet, PARTITION_BY k)`,
    ]),
  );
  const cells = { equal: 0, warned: 0 };
  for (const [at, { types, rows, folders }] of tables.entries()) {
    const columns = Object.fromEntries(types.map((type, place) => [`c${place}`, TYPES[type][1]]));
    const readings = [
      { format: 'csv', columns },
      { format: 'csv', columns, blankRows: 'keep' },
    ];
    for (const format of ['json', 'parquet']) readings.push({ format }, { format, exact: true });
    for (const options of readings) {
      const { records, warnings } = await readFolder(cwd, `${at}.${options.format}`, options);
      const about = JSON.stringify({ at, options, types, rows, warnings });
      const dropped = Number(/^dropped (\d+)/m.exec(warnings.join('\n'))?.[1] ?? 0);
      expect(records.length + dropped, about).toBe(rows.length);
      if (dropped > 0) continue;
      if (options.format === 'parquet') {
        records.sort((a, b) => a.n - b.n);
        expect(
          records.map(({ k }) => (k === null ? k : String(k))),
          about,
        ).toEqual(folders.slice(0, rows.length));
      }
      for (const [place, type] of types.entries()) {
        // A string column of CSV has no null.
        const comparable = (value) =>
          value === null && (options.format !== 'csv' || type !== 'VARCHAR') ? null : TYPES[type][2](value ?? '');
        const isWarned = !options.exact && warnings.some((warning) => warning.includes(`'c${place}'`));
        cells[isWarned ? 'warned' : 'equal'] += rows.length;
        if (!isWarned)
          expect(
            records.map((record) => comparable(record[`c${place}`])),
            about,
          ).toEqual(rows.map((row) => comparable(row[place])));
      }
    }
  }
  expect(cells.warned).toBeGreaterThan(0);
  expect(cells.equal).toBeGreaterThan(2 * cells.warned);
});
