import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, test } from 'vitest';
import { givenTypes } from '../../lib/formats/parquet/given-types.ts';
import { every, read, readCut, warnings } from './reading.ts';
import { parquetOf } from './tables.ts';
import { write, writeWarnings } from './writing.ts';

const ids = Array.from({ length: 7000 }, (_, id) => id);
const columnData = [
  { name: 'id', data: ids.map(BigInt) },
  { name: 'text', data: ids.map((id) => `${id}`.padEnd(200, 'x')) },
];
const groups = Buffer.from(parquetWriteBuffer({ columnData, rowGroupSize: 1000, codec: 'UNCOMPRESSED' }));

test('a split fetches only its own row groups, and only the columns asked for', async () => {
  const cuts = every(Math.ceil(groups.length / 7), groups.length);
  const fetched = ({ ranges }) =>
    ranges.filter(({ end }) => end < groups.length).reduce((sum, { start, end }) => sum + end - start, 0);
  const all = await readCut(groups, { format: 'parquet' }, cuts);
  expect(all.counts).toEqual(Array(7).fill(1000));
  expect(fetched(all)).toBeLessThan(groups.length);
  const some = await readCut(groups, { format: 'parquet', projection: ['id'] }, cuts);
  expect(some.records).toEqual(ids.map((id) => ({ id })));
  expect(fetched(some)).toBeLessThan(groups.length / 20);
});

test('64-bit integers are numbers where that is exact, and bigints on request', async () => {
  const file = parquetWriteBuffer({ columnData: [{ name: 'n', data: [1n, 2n ** 53n + 1n, null] }] });
  expect(await read('parquet', file)).toEqual([{ n: 1 }, { n: 2n ** 53n + 1n }, { n: null }]);
  expect((await read('parquet', file, { int64: 'bigint' }))[0]).toEqual({ n: 1n });
});

test('a missing column, and a truncated or damaged file, are named', async () => {
  await expect(read('parquet', groups, { projection: ['ID'] })).rejects.toThrow(
    "no column 'ID'; choose from: id, text",
  );
  await expect(read('parquet', groups.subarray(0, -1))).rejects.toThrow(
    '/data/input is not a Parquet file, or is truncated',
  );
  await expect(read('parquet', Buffer.from(groups).fill(255, 4, 60))).rejects.toThrow(
    '/data/input cannot be read as Parquet',
  );
});

test('awkward values come back as they went in', async () => {
  const numbers = [0, -0, Number.NaN, Infinity, 0.1].flatMap((n) => Array(20).fill(n));
  const records = numbers.map((n, at) => ({
    n,
    text: '\ufeffé',
    'a.b': at % 2 ? [[1], [], null] : [],
    inner: { x: at % 3 ? null : true },
    none: null,
  }));
  expect(await read('parquet', await write('parquet', [records]))).toEqual(records);
});

test.each([
  [[{ a: 1 }, { a: 'x' }], 'column a, which holds both number and string'],
  [[{ a: [{ b: [1, true] }] }], 'column a[].b[], which holds both'],
  [[{ a: 2n ** 63n }], 'does not fit a signed integer of 64 bits'],
  [[{ a: new Date(Number.NaN) }], 'is invalid'],
  [[{ a: '\ud800' }], 'half of a character'],
  [[['k', 1]], 'to be an object'],
  [[{ a: 1 }, null], 'to be an object'],
])('what Parquet cannot store is refused: %#', async (records, message) => {
  await expect(write('parquet', [records])).rejects.toThrow(message);
});

async function typed(schema, records) {
  return write('parquet', [records], { types: await givenTypes(undefined, '', { schema }) });
}

describe('exact', () => {
  test.each([
    ['decimal(38,18)', '2365.000000000000000000', 2365, false],
    ['decimal(9,2)', '-0.07', -0.07, false],
    ['decimal(18,3)', '-123456789012345.678', -123456789012345.67, true],
    ['decimal(38,0)', '100000000000000000001', 1e20, true],
    ['timestamp_us', 1_000_000n, new Date(1), false],
    ['timestamp_ns', 1_000_001n, new Date(1), true],
    ['list<decimal(20,2)>', ['0.10', null], [0.1, null], false],
    [
      'map<int64,list<decimal(4,1)>>',
      new Map([
        [1n, ['0.5']],
        [2n, null],
      ]),
      { 1: [0.5], 2: null },
      false,
    ],
    [
      [{ m: 'map<string,map<string,int32>>' }],
      [{ m: new Map([['__proto__', new Map()]]) }, { m: null }],
      [{ m: Object.fromEntries([['__proto__', {}]]) }, { m: null }],
      false,
    ],
  ])(
    'keeps a %j, which is otherwise the nearest value, with a warning if it differs',
    async (type, exact, plain, isChanged) => {
      const file = await typed({ x: type }, [{ x: exact }, { x: null }]);
      expect(await read('parquet', file, { exact: true })).toEqual([{ x: exact }, { x: null }]);
      expect(warnings).toEqual([]);
      expect(await read('parquet', file)).toEqual([{ x: plain }, { x: null }]);
      expect(warnings).toEqual(isChanged ? [expect.stringMatching(/column 'x'.*exact: true/)] : []);
    },
  );
});

describe('saving', () => {
  test('takes numbers beside bigints, Maps, and objects that are always empty', async () => {
    const records = [
      { id: 1, m: new Map([[1, 'a']]), none: {} },
      { id: 2n ** 60n, m: new Map(), none: {} },
    ];
    expect(await read('parquet', await write('parquet', [records]), { exact: true })).toEqual([
      { id: 1n, m: records[0].m, none: new Map() },
      { id: 2n ** 60n, m: new Map(), none: new Map() },
    ]);
    await expect(write('parquet', [[{ a: 1n }, { a: 0.5 }]])).rejects.toThrow('holds both bigint and number');
  });

  test('warns of objects that look like maps, and of floats that lose digits', async () => {
    await write('parquet', [[{ tags: { a: 1 } }, { tags: { b: 2 } }]]);
    expect(writeWarnings).toEqual([expect.stringMatching(/column tags .* struct.*schema/)]);
    await typed({ a: 'float', b: 'float' }, [{ a: 0.1, b: 0.123456789012 }]);
    expect(writeWarnings).toEqual([expect.stringContaining('column b was saved as the float')]);
  });

  test.each([
    ['int8', 128],
    ['uint32', -1],
    ['int64', 2 ** 53],
    ['int32', 1.5],
    ['decimal(4,2)', '1.234'],
    ['decimal(4,2)', 100],
    ['date', new Date(1)],
    ['timestamp_us', 1n],
    ['string', 1],
    ['json', { id: [2n ** 60n] }],
    ['double', 2n ** 53n + 1n],
    [{ a: 'int32' }, { b: 1 }],
    ['list<string>', 'a'],
  ])('refuses what a %j would change: %o', async (type, value) => {
    await expect(typed({ x: type }, [{ x: value }])).rejects.toThrow(/cannot store .* in column x/);
  });

  test('names the types that there are', async () => {
    await expect(typed({ x: 'varchar' }, [])).rejects.toThrow(/unknown type 'varchar'; choose from: .*string/);
  });
});

describe('where', () => {
  test('fetches only the row groups that may match', async () => {
    const { records, ranges } = await readCut(groups, {
      format: 'parquet',
      projection: ['text'],
      where: [
        ['id', '>=', 2999],
        ['id', '<', 3001],
      ],
    });
    expect(records.map(({ text }) => Number.parseInt(text, 10))).toEqual([2999, 3000]);
    expect(ranges).toHaveLength(1 + 2);
  });

  test('keeps the rows that a filter would', async () => {
    const columns = {
      n: [1.5, null, Number.NaN, 3, 3, 4.5],
      s: ['a', 'b', '\ufeffa', '😀', null, '\uffff'],
      d: [0, 1, 2, 3, 4, 5].map((ms) => new Date(ms)),
    };
    const file = parquetOf({ ...columns, row: [0, 1, 2, 3, 4, 5] }, { rowGroupSize: 2 });
    const tests = {
      '<': (a, b) => a < b,
      '<=': (a, b) => a <= b,
      '>': (a, b) => a > b,
      '>=': (a, b) => a >= b,
      '==': (a, b) => a >= b && a <= b,
      '!=': (a, b) => !(a >= b && a <= b),
    };
    const rowsWhere = async (...where) => (await read('parquet', file, { where })).map(({ row }) => row);
    for (const [name, values] of Object.entries(columns))
      for (const [op, holds] of Object.entries(tests))
        for (const operand of values.filter((value) => value !== null))
          expect(await rowsWhere([name, op, operand]), `${name} ${op} ${operand}`).toEqual(
            [...values.keys()].filter((row) => values[row] !== null && holds(values[row], operand)),
          );
    expect(await rowsWhere(['n', 'in', [null, 3n]])).toEqual([1, 3, 4]);
    await expect(rowsWhere(['n', '==', '3'])).rejects.toThrow('give a value of the same type');
  });
});
