import { appendFileSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import fc from 'fast-check';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, test, vi } from 'vitest';
import { PermanentError } from '../../lib/base/errors.ts';
import { Warnings, wordingOf } from '../../lib/base/warnings.ts';
import { inferredTypes } from '../../lib/formats/csv/inference.ts';
import { loadDuckDb } from '../../lib/formats/query/duckdb.ts';
import { Excerpt } from '../../lib/formats/query/excerpt.ts';
import { querySplits } from '../../lib/formats/query/read.ts';
import { planSplits } from '../../lib/formats/splits.ts';
import { DiskStorage } from '../../lib/storage/disk.ts';
import { every, readCut, utf16le } from '../formats/reading.ts';
import { fileWith, folderWith } from '../support/files.ts';
import { packageFolder, writeParquet } from './duckdb.ts';

const spillFolder = join(folderWith(), "it's [odd]*");

/** Queries bytes in memory in this process, with the file cut into splits at `cuts`. */
async function query(contents, sql, options = {}, cuts = [], memoryBytes = 2 ** 27) {
  const bytes = Buffer.from(contents);
  const file = { path: '/data/input', size: bytes.length, version: '1' };
  const [outcome, heard] = [{ records: [], fetchedBytes: 0 }, new Warnings()];
  const read = async (_, { start, end }) => {
    outcome.fetchedBytes += end - start;
    return bytes.subarray(start, end);
  };
  const target = { storage: { read }, emit: (rows) => outcome.records.push(...rows), warn: (each) => heard.add(each) };
  const splits = [0, ...cuts].map((start, at) => ({ file, start, end: cuts[at] ?? bytes.length }));
  const host = { packageFolder, memoryBytes, spillFolder, seed: 0.5 };
  await querySplits(splits, { format: 'csv', ...options, query: { sql } }, target, host).finally(() =>
    expect(readdirSync(spillFolder)).toEqual([]),
  );
  return { ...outcome, warnings: heard.list().map(wordingOf) };
}

const parquetOf = async (...args) => readFileSync(await writeParquet(join(folderWith(), 'a.parquet'), ...args));
const PARQUET = { format: 'parquet' };

describe('Parquet', async () => {
  const mixed = `SELECT range AS id, 'k' || range % 5 AS key, if(range % 3 = 0, NULL, range / 8) AS x, [range, NULL] AS list,
    {a: range % 2 = 0, b: DATE '2026-01-01' + range::INT} AS struct, MAP {'m': range} AS map, 1.25::DECIMAL(20, 2) AS money,
    'ab'::BLOB AS bytes, range::UTINYINT % 2 AS file_row_number FROM (SELECT range % 250 AS range FROM range(5000))`;
  const columnData = [{ name: 'a', data: Array.from({ length: 900 }, (_, n) => `v${n % 7}`) }];
  const wide = await parquetOf(
    `SELECT range AS id, md5(range::VARCHAR) AS "Note", range % 7 AS "odd ""name", range % 3 AS k FROM range(100000)`,
    ', ROW_GROUP_SIZE 20480',
  );

  test.each([
    ['DuckDB', await parquetOf(mixed, ', ROW_GROUP_SIZE 2048')],
    [
      'DuckDB, in version 2 with Zstandard',
      await parquetOf(mixed, ', ROW_GROUP_SIZE 2048, PARQUET_VERSION v2, CODEC zstd'),
    ],
    ['hyparquet', new Uint8Array(parquetWriteBuffer({ columnData, rowGroupSize: 50 }))],
  ])("the splits of a file from %s hold parquetFile's rows", async (_, bytes) => {
    const { records } = await readCut(bytes, PARQUET);
    for (const count of [1, 2, 40]) {
      const cuts = every(Math.ceil(bytes.length / count), bytes.length);
      const found = (await query(bytes, 'FROM input', PARQUET, cuts)).records;
      const at = records.findIndex((record, row) => !isDeepStrictEqual(record, found[row]));
      expect([found.length, found[at]]).toStrictEqual([records.length, records[at]]);
    }
  });

  test.each([
    ['SELECT count(*) AS n FROM input', 100_000, 0.05],
    ['SELECT count(*) AS n FROM input WHERE k = 1 AND "odd ""name" = 0', 4762, 0.1],
    ['SELECT sum(id) AS n FROM (SELECT * FROM input)', 4_999_950_000, 0.2],
    ["SELECT count(*) AS n FROM input WHERE NOTE LIKE 'cfcd2084%'", 1, 1],
    ['SELECT sum(length(#2)) AS n FROM input', 3_200_000, 1],
    ["SELECT count(*) AS n FROM input t WHERE t::VARCHAR LIKE '%cfcd2084%'", 1, 1.05],
    ['SELECT count(*) AS n FROM input USING SAMPLE 5 ROWS', 5, 1.05],
  ])('%s fetches the columns that it reads', async (sql, n, share) => {
    const { records, fetchedBytes } = await query(wide, sql, PARQUET);
    expect(records).toEqual([{ n }]);
    expect(fetchedBytes).toBeLessThan(share * wide.length);
  });

  const inPlace = async (path, sql, onBatch = () => {}) => {
    const [storage, records] = [new DiskStorage(), []];
    const read = vi.spyOn(storage, 'read');
    const file = await storage.stat(path);
    const cuts = every(Math.ceil(file.size / 3), file.size);
    const splits = [0, ...cuts].map((start, at) => ({ file, start, end: cuts[at] ?? file.size }));
    const target = { storage, emit: (rows) => onBatch(records.push(...rows)), warn: () => {} };
    const host = { packageFolder, memoryBytes: 2 ** 27, spillFolder, seed: 0.5 };
    await querySplits(splits, { ...PARQUET, query: { sql } }, target, host);
    return { records, cuts, isCopied: read.mock.calls.some(([, { start, end }]) => start === 4 && end > start) };
  };

  test.each([
    'SELECT count(*), min(id), max(id), sum(id / 7) FROM input',
    'FROM input ORDER BY Note DESC LIMIT 2',
    'FROM input LIMIT 1 OFFSET 5',
    'SELECT count(*) FROM input a JOIN input b USING (id) WHERE a.k = 1',
    'SELECT count(*), count(DISTINCT id) FROM (FROM input USING SAMPLE 5 ROWS)',
    'SELECT random() < 1, (SELECT sum(id) > 0 FROM input USING SAMPLE 5 ROWS)',
    'SELECT k, max(n) FROM (SELECT k, row_number() OVER () AS n FROM input) GROUP BY k ORDER BY k',
  ])('%s gives the same from a file on disk, which is not copied', async (sql) => {
    const link = join(folderWith(), "it's a=link");
    symlinkSync(fileWith('a', wide), link);
    const { records, cuts, isCopied } = await inPlace(link, sql);
    expect([records, isCopied]).toEqual([(await query(wide, sql, PARQUET, cuts)).records, false]);
  });

  test("a file with a column named as DuckDB's row numbers, or with a name like a glob, is copied", async () => {
    const numbered = await parquetOf(
      'SELECT 1 AS File_Row_Number, range AS id FROM range(9000)',
      ', ROW_GROUP_SIZE 2048',
    );
    const other = join(folderWith({ 'a[1]*': wide, a1: numbered }), 'a[1]*');
    for (const [path, count] of [
      [fileWith('a', numbered), 9000],
      [other, 100_000],
    ]) {
      const { records, isCopied } = await inPlace(path, 'SELECT count(hash(id)) AS n FROM input');
      expect([records.reduce((sum, { n }) => sum + n, 0), isCopied]).toEqual([count, true]);
    }
  });

  test('a file that changes while DuckDB reads it fails the task', async () => {
    const path = fileWith('a', await parquetOf('SELECT 1 AS a'));
    await expect(inPlace(path, 'FROM input', () => appendFileSync(path, 'x'))).rejects.toThrow('changed while the job');
  });

  test('a file on disk is queried in whole rounds of large splits', async () => {
    const [cwd, splitBytes] = [folderWith({ a: wide }), Math.ceil(wide.length / 20)];
    const request = { paths: ['a'], cwd, options: { ...PARQUET, query: {} }, minPartitions: 2, splitBytes };
    expect((await planSplits(new DiskStorage(), request)).tasks).toHaveLength(4);
  });

  test('a column that was not fetched cannot be read', async () => {
    const footer = wide.subarray(-8 - wide.readUInt32LE(wide.length - 8), -8);
    const parts = new Excerpt(footer, { start: 0, end: wide.length }, wide.length).parts(new Set());
    const connection = await (await loadDuckDb(packageFolder).DuckDBInstance.create(':memory:', {})).connect();
    const reading = connection.run('SELECT sum(id) FROM read_parquet($1)', [fileWith('a', Buffer.concat(parts))]);
    await expect(reading).rejects.toThrow(/TProtocol|Invalid/);
  });

  test('a damaged footer is an error that names the file', async () => {
    const length = wide.readUInt32LE(wide.length - 8);
    const damaged = Buffer.from(wide).fill(0xff, wide.length - (length >> 1), wide.length - 8);
    await expect(query(damaged, 'FROM input', PARQUET)).rejects.toThrow('/data/input cannot be read as Parquet');
  });

  test('a query that needs more than its memory says so', async () => {
    const sql = 'SELECT list(repeat(Note, 50)) FROM input';
    await expect(query(wide, sql, PARQUET, [], 2 ** 25)).rejects.toThrow(/Out of Memory.*; raise --memory/);
  });
});

describe('CSV', () => {
  const emptyAsNull = (row) => Object.fromEntries(Object.entries(row).map(([k, v]) => [k, v === '' ? null : v]));
  const narrowed = (row) => (typeof row.big === 'bigint' && row.big < 2 ** 53 ? { ...row, big: Number(row.big) } : row);
  const outcomeOf = (reading) =>
    reading.then(
      ({ records, warnings }) => ({ records: records.map(emptyAsNull).map(narrowed), warnings }),
      (error) => error.message,
    );
  const agree = async (contents, given, cuts = []) => {
    const options = { format: 'csv', ...given };
    const expected = await outcomeOf(readCut(contents, options, cuts));
    expect(await outcomeOf(query(contents, 'FROM input', options, cuts))).toEqual(expected);
    return expected;
  };

  test("the table holds csvFile's rows, with its warnings and errors, however they are spelt", async () => {
    const cells = {
      text: [
        ['a', 'é b', '"x,""y"""', '', ' c '],
        ['"1\r\n2"', '\ufeffa', 'a"b', '# c', 'Total', '"a\\"', ' "q"', '\0'],
      ],
      n: [
        ['1', '-2.5', '"3"', '', '007', '0.1'],
        ['NA', '"1,234.5"', '1e3', '(5)', ' 4', 'x', '-0', 'NaN', '1.234'],
      ],
      day: [
        ['2026-01-31', '2024-02-29 23:59:59.5', ''],
        ['31.01.2026', '2026-02-29', '2026-01-01T01:00+01:00'],
      ],
      ok: [
        ['true', 'FALSE', ''],
        ['yes', '0'],
      ],
      big: [
        ['12', '-3'],
        ['12345678901234567890', '1.5'],
      ],
    };
    const cell = ([usual, odd]) =>
      fc.oneof({ arbitrary: fc.constantFrom(...usual), weight: 12 }, { arbitrary: fc.constantFrom(...odd), weight: 1 });
    const row = fc.oneof(
      { arbitrary: fc.tuple(...Object.values(cells).map(cell)), weight: 20 },
      { arbitrary: fc.constantFrom([], ['', '', '', '', ''], ['short']), weight: 1 },
    );
    const file = fc.record({
      rows: fc.array(row, { minLength: 1, maxLength: 6 }),
      delimiter: fc.constantFrom(',', ';', '\t'),
      end: fc.constantFrom('\n', '\r\n', '\r'),
      length: fc.integer({ min: 20, max: 200 }),
      onMalformed: fc.constantFrom('fail', 'skip'),
    });
    const columns = { n: 'number', day: 'date', ok: 'boolean', big: 'bigint' };
    const property = fc.asyncProperty(file, async ({ rows, delimiter, end, length, onMalformed }) => {
      const text = [Object.keys(cells), ...rows].map((each) => each.join(delimiter) + end).join('');
      await agree(text, { columns, onMalformed }, every(length, Buffer.byteLength(text)));
    });
    await fc.assert(property, { seed: 1, numRuns: 80 });
  });

  test.each([
    ['decimal commas', 'a;n\nx;1,5\ny;1.234\n', { columns: { n: 'number' } }, 2],
    ['UTF-16, with a title and no last line break', utf16le('\ufeffReport\na,b\né,1\nö,2'), { skipRows: 1 }, 2],
    ['a row of totals', 'a,n\nx,1\ny,2\nTotal,3\n', { totalRow: 'drop' }, 2],
    ['blank rows of one column', 'a\nx\n\ny\n', { blankRows: 'keep' }, 3],
    ['another delimiter, quote and comment', "a:b\n'x:y':\"\n!c:d\n", { delimiter: ':', quote: "'", comment: '!' }, 1],
    ['a cell of 3 MB', `a,"b ""c"\n${'x'.repeat(3e6)},1\n`, {}, 1],
    ['words for null', 'a,b\n-,1\n', { nulls: ['-'] }, 1],
  ])('%s', async (_, contents, options, count) => expect((await agree(contents, options)).records).toHaveLength(count));

  test('without a header the columns are numbered, and inferred whole numbers are integers', async () => {
    const options = { format: 'csv', header: false };
    const inferred = inferredTypes((await readCut('a,7\nb,9\n', { ...options, isSurvey: true })).records, options);
    const { records } = await query('a,7\nb,9\n', 'SELECT _c0 || _c1 // 2 AS x FROM input', { ...options, inferred });
    expect(records).toEqual([{ x: 'a3' }, { x: 'b4' }]);
  });
});

test('values are rounded only with a warning, and never with exact', async () => {
  const sql = `SELECT 2::HUGEINT AS small, 9007199254740993 AS large, 0.12345678901234567890 AS money, 1 AS __proto__,
    TIMESTAMP '1970-01-01 00:00:00.001001' AS time, MAP {1: [2::BIGINT]} AS map, TIME '01:02:03' AS clock, 3 AS clock`;
  const [plain, exact] = [await query('a\n1', sql), await query('a\n1', sql, { exact: true })];
  const same = { large: 9007199254740993n, ['__proto__']: 1, clock: '01:02:03', 'clock:1': 3 };
  expect(plain.records).toEqual([
    { ...same, small: 2, money: 0.12345678901234568, time: new Date(1), map: { 1: [2] } },
  ]);
  expect(plain.warnings).toEqual([expect.stringMatching(/money.*exact: true/), expect.stringMatching(/time/)]);
  expect(exact.records).toEqual([
    { ...same, small: 2n, money: '0.12345678901234567890', time: 1_001_000n, map: new Map([[1, [2n]]]) },
  ]);
  expect(exact.warnings).toEqual([]);
});

test('DuckDB may download and load no extension', async () => {
  const names = ['autoinstall_known_extensions', 'autoload_known_extensions', 'enable_external_access'];
  const { records } = await query('a\n1', `SELECT [${names.map((name) => `current_setting('${name}')`)}] AS may`);
  expect(records).toEqual([{ may: [false, false, false] }]);
});

test.each([
  ['SELECT b FROM input', /failed on \/data\/input: Binder Error.*"b"/],
  ['FROM sales', /the split is the table input/],
  ['SELEC 1', /Parser Error/],
  ['SELECT 1; SELECT 2', /pass one SELECT statement/],
  ['CREATE TABLE t AS FROM input', /takes one SELECT statement/],
  [`FROM read_csv('${fileWith('other.csv', 'a\n1')}')`, /a query reads only the table input/],
  ['SELECT $missing', /missing/],
])('%s is refused, and not tried again', async (sql, message) => {
  const error = await query('a\n1', sql).catch((thrown) => thrown);
  expect([error instanceof PermanentError, error.message]).toEqual([true, expect.stringMatching(message)]);
});
