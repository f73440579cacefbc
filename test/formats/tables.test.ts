import { describe, expect, test } from 'vitest';
import { plainCodec } from '../../lib/codec/codec.ts';
import { PartitionedWriter } from '../../lib/formats/output/partitioned.ts';
import { loadWriter } from '../../lib/formats/write.ts';
import { SpillFolder } from '../../lib/storage/spool.ts';
import { folderWith } from '../support/files.ts';
import { workerMemory } from '../support/workspace.ts';
import { readFolder } from './reading.ts';
import { added, commitName, commitOf, DELTA, metaDataOf, parquetOf, under } from './tables.ts';
import { write } from './writing.ts';

async function readTable(files, paths, options, listed) {
  return (await readFolder(folderWith(files), paths, options, listed)).records;
}

const [CSV, JSON_LINES, PARQUET] = ['csv', 'json', 'parquet'].map((format) => ({ format }));

describe('key=value folders', () => {
  const files = {
    'run=1/t/n=2/_z=07/a': '{"v":1}\n[2]',
    'run=1/t/n=-1/_z=8/a': '{"v":3,"n":"own"}',
    'run=1/t/n=10/a': '{"v":4}',
  };

  test('give numbers only where every value is one, and never outrank a field', async () => {
    expect(await readTable(files, 'run=1/t', JSON_LINES)).toEqual([
      { v: 3, n: 'own', _z: '8' },
      { v: 1, n: 2, _z: '07' },
      [2],
      { v: 4, n: 10, _z: null },
    ]);
  });

  test.each(['run=1/t/n=10', 'run=1/t/n=10/a', 'run=1/t/n=1*', 'run=1/t/n=10/*'])(
    'count in the path %s',
    async (path) => {
      expect(await readTable(files, path, JSON_LINES)).toEqual([{ v: 4, n: 10 }]);
    },
  );

  test('are strings in CSV, unless typed', async () => {
    const csv = { 't/n=2/day=2026-01-31/a': 'v\nx' };
    expect(await readTable(csv, 't', CSV)).toEqual([{ v: 'x', n: '2', day: '2026-01-31' }]);
    expect(await readTable(csv, 't', { ...CSV, columns: { day: 'date' } })).toEqual([
      { v: 'x', n: '2', day: new Date('2026-01-31') },
    ]);
    await expect(readTable(csv, 't', { ...CSV, columns: { day: 'number' } })).rejects.toThrow(
      'in column day is not a number',
    );
  });

  test('may be all that columns and where ask for', async () => {
    const table = { 't/n=1/a': parquetOf({ v: [1, 2] }), 't/n=2/a': parquetOf({ v: [3] }) };
    expect(await readTable(table, 't', { ...PARQUET, projection: ['n'], where: [['n', '<', 2]] })).toEqual([
      { n: 1 },
      { n: 1 },
    ]);
  });

  test('that partitionFilter turns down are not listed, at any level', async () => {
    const table = Object.fromEntries(['a=1/b=x', 'a=1/b=y', 'a=2/b=x'].map((folder) => [`t/${folder}/f`, '{}']));
    const listed = [];
    const partitionFilter = (values) => values.a === 1 && values.b.toUpperCase() === 'Y';
    expect(await readTable(table, 't', { ...JSON_LINES, partitionFilter }, listed)).toEqual([{ a: 1, b: 'y' }]);
    expect(listed).toEqual(['t', 't/a=1', 't/a=1/b=y']);
    expect(await readTable(table, 't/*/*/f', { ...JSON_LINES, partitionFilter })).toEqual([{ a: 1, b: 'y' }]);
    await expect(readTable(table, 't', { ...JSON_LINES, partitionFilter: ({ A }) => A === 1 })).rejects.toThrow(
      /asks for 'A'.*choose from: a, b/,
    );
    await expect(readTable(table, 'none', { ...JSON_LINES, partitionFilter })).rejects.toThrow('matches no file');
  });

  test.each([
    [false, 'a string'],
    [1.5, 'a string'],
    [new Date(0), 'a string'],
    ['10001', 'a number'],
    [7n, 'a number'],
    ...[7, '07', 'a', null].map((value) => [value, undefined]),
  ])('named after %o come with a warning if it will be read back as another type', (k, type) => {
    const warnings = [];
    const workspace = { ...workerMemory, codec: plainCodec, budgetBytes: 10_000 };
    const options = { format: 'parquet', partitionBy: ['k'] };
    new PartitionedWriter(options, workspace, ({ text }) => warnings.push(text)).write([{ k }, { k }]);
    expect(warnings).toEqual(type ? [expect.stringContaining(`read back as ${type}`)] : []);
  });

  test('are written one at a time, from records that do not fit in memory', async () => {
    const spills = new SpillFolder(folderWith());
    const options = { format: 'json', partitionBy: ['k'] };
    const writer = new PartitionedWriter(
      options,
      { ...workerMemory, codec: plainCodec, spills, budgetBytes: 10_000 },
      () => {},
    );
    for (let round = 0; round < 3; round++) writer.write(Array.from({ length: 2000 }, (_, k) => ({ k, round })));
    expect(spills.spilledBytes).toBeGreaterThan(0);
    const parts = writer.finish(await loadWriter(options, plainCodec, () => {}));
    expect(new Set(parts.map(({ folder }) => folder)).size).toBe(2000);
    expect(new Set(parts.map(({ pieces }) => String(Buffer.concat([...pieces()]))))).toEqual(
      new Set(['{"round":0}\n{"round":1}\n{"round":2}\n']),
    );
    spills.clear();
  });
});

describe('a column that was added', () => {
  const [before, after] = [parquetOf({ a: [1] }), parquetOf({ a: [2], b: [3] })];

  test('is null in earlier files, and one that no file has is an error', async () => {
    const files = { 't/1': before, 't/2': after, 't/3': await write('parquet', []) };
    for (const projection of [undefined, ['a', 'b']])
      expect(await readTable(files, 't', { ...PARQUET, projection })).toEqual([
        { a: 1, b: null },
        { a: 2, b: 3 },
      ]);
    await expect(readTable(files, 't', { ...PARQUET, projection: ['c'] })).rejects.toThrow(
      "no column 'c'; choose from: a, b",
    );
  });

  test('is found in any one of many files when it is asked for', async () => {
    const files = Object.fromEntries(Array.from({ length: 100 }, (_, n) => [`t/${n}`, n === 1 ? after : before]));
    expect((await readTable(files, 't', { ...PARQUET, projection: ['b'] })).slice(0, 3)).toEqual([
      { b: null },
      { b: 3 },
      { b: null },
    ]);
  });
});

describe('a Delta table', () => {
  const rows = [
    { id: 1, v: 'new', zip: '01' },
    { id: 2, v: null, zip: '2' },
  ];
  const readDelta = (files, options = {}, path = 'lake/t') =>
    readTable(under('lake/t', files), path, { ...PARQUET, ...options });
  const without = (...names) => Object.fromEntries(Object.entries(DELTA).filter(([name]) => !names.includes(name)));

  test.each(['lake/t', 'lake', 'lake/t/*/*.parquet', 'lake/*/zip=*'])(
    'gives its current rows through the path %s',
    async (path) => {
      expect(await readDelta(DELTA, {}, path)).toEqual(rows);
    },
  );

  test('is pruned by the values and types in its log', async () => {
    expect(await readDelta(without('zip=01/new file.parquet'), { partitionFilter: ({ zip }) => zip === '2' })).toEqual([
      rows[1],
    ]);
  });

  test('starts from its newest whole checkpoint', async () => {
    const checkpoint = (...actions) => write('parquet', [actions]);
    const files = {
      ...without(commitName(0), commitName(1)),
      [commitName(1, 'checkpoint.0000000001.0000000002.parquet')]: await checkpoint(
        { protocol: { minReaderVersion: 1 } },
        metaDataOf({ id: 'long', v: 'string', zip: 'string' }),
      ),
      [commitName(1, 'checkpoint.0000000002.0000000002.parquet')]: await checkpoint(
        added('zip=01/new%20file.parquet', '01'),
      ),
      [commitName(2)]: commitOf(added('zip=2/kept.parquet', '2')),
      [commitName(2, 'checkpoint.0000000001.0000000002.parquet')]:
        'the first half of a checkpoint that was never finished',
    };
    expect(await readDelta(files)).toEqual(rows);
  });

  test.each([
    [
      'deletion vectors',
      [
        added('zip=2/kept.parquet', '2', { deletionVector: { cardinality: 1 } }),
        { remove: { path: 'zip=2/kept.parquet' } },
      ],
    ],
    ['column mapping', [metaDataOf({ id: 'long' }, { 'delta.columnMapping.mode': 'name' })]],
    ['the feature novel', [{ protocol: { minReaderVersion: 3, readerFeatures: ['timestampNtz', 'novel'] } }]],
    ['files outside its folder', [added('s3://other/a.parquet', '2')]],
    ['lacks its file gone.parquet', [added('gone.parquet', '2')]],
  ])('is refused by name: %s', async (message, actions) => {
    await expect(readDelta({ ...DELTA, [commitName(2)]: commitOf(...actions) })).rejects.toThrow(message);
  });

  test('with a gap in its log is refused', async () => {
    await expect(readDelta(without(commitName(0)))).rejects.toThrow('lacks version 0');
  });
});

test.each([
  ['Iceberg', 'metadata/v1.metadata.json'],
  ['Hudi', '.hoodie/hoodie.properties'],
  ['Hudi', '0f1e-0_0-21-45_20260131120000123.parquet'],
])('a table of %s is refused by name: %s', async (kind, name) => {
  await expect(
    readTable({ 't/data/a.parquet': parquetOf({ a: [1] }), [`t/${name}`]: '' }, 't', PARQUET),
  ).rejects.toThrow(`${kind} table`);
});
