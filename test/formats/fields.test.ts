import { deepStrictEqual as equal } from 'node:assert';
import fc from 'fast-check';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { expect, test } from 'vitest';
import { holds } from '../support/values.ts';
import { read, readCut } from './reading.ts';

const only = (fields) => (row) => Object.fromEntries(Object.entries(row).filter(([name]) => fields.includes(name)));

test('the fields of a CSV row are its cells, however they are written and whichever are read', async () => {
  const number = fc.stringMatching(/^-?\d{1,10}(\.\d{1,8})?$/);
  const odd = [
    '',
    ' ',
    '-',
    '-0',
    '1.',
    '.5',
    '1e3',
    ' 7',
    'NA',
    '9',
    'é',
    '#',
    '"1"',
    '""',
    '"a,b"',
    '"a""b"',
    '"\n"',
  ];
  const cell = fc.oneof(number, fc.constantFrom(...odd, 'a"b', '"a"b', ' "a"', '1,2', '\u3000', 'longer than a copy'));
  const line = fc.tuple(fc.tuple(cell, cell, cell), fc.constantFrom('\n', '\r\n', '\r', '\n\n'));
  const nulls = fc.constantFrom(undefined, ['9', 'é']);
  const known = { format: 'csv', delimiter: ',', quote: '"', skipRows: 0, decimal: '.', onMalformed: 'skip' };
  const property = fc.asyncProperty(
    fc.array(line),
    fc.subarray(['a', 'b', 'c']),
    nulls,
    async (lines, fields, nulls) => {
      const body = lines.map(([cells, end]) => cells.join() + end).join('');
      const options = { ...known, nulls, columns: { b: 'number' } };
      const named = await readCut(`a,b,c\n${body}`, { ...options, fields });
      // An extra empty cell is ignored, and keeps each row from the shortcut for plain ones.
      const wide = await readCut(`a,b,c\n${lines.map(([cells, end]) => `${cells},${end}`).join('')}`, options);
      equal([named.records, named.skipped], [wide.records.map(only(fields)), wide.skipped]);
    },
  );
  await holds(property, 200);
});

test('a bad CSV cell fails the job even if nothing reads its field', async () => {
  const options = { columns: { b: 'number' }, fields: ['a'] };
  await expect(read('csv', 'a,b\n1,2\n3,x\n', options)).rejects.toThrow("'x' in column b is not a number");
});

test('Parquet columns come back across pages, batches, dictionaries and nulls, whichever are read', async () => {
  const kinds = {
    INT32: (n) => n,
    DOUBLE: (n) => n / 4,
    STRING: (n) => `é${n}`,
    TIMESTAMP: (n) => new Date(n),
    BOOLEAN: (n) => n % 3 === 0,
    BYTE_ARRAY: (n) => Uint8Array.of(n, n >> 8),
  };
  const names = Object.keys(kinds);
  const shape = fc.record({
    length: fc.constantFrom(1, 9, 700, 4500),
    distinct: fc.constantFrom(1, 2, 5, 300, 10_000),
    nullEvery: fc.constantFrom(1, 3, 4200, Infinity),
    pageSize: fc.constantFrom(300, 2 ** 20),
    rowGroupSize: fc.constantFrom(500, 10_000),
    fields: fc.subarray(names),
  });
  const property = fc.asyncProperty(shape, async ({ length, distinct, nullEvery, fields, ...layout }) => {
    const valueAt = (name, at) => ((at + 1) % nullEvery === 0 ? null : kinds[name]((at * 7) % distinct));
    const rows = Array.from({ length }, (_, at) => Object.fromEntries(names.map((name) => [name, valueAt(name, at)])));
    const columnData = names.map((name) => ({ name, type: name, data: rows.map((row) => row[name]) }));
    equal(await read('parquet', parquetWriteBuffer({ columnData, ...layout }), { fields }), rows.map(only(fields)));
  });
  await holds(property, 25);
});

test('rows of a Parquet dictionary share a date only when they may, and where sees fields that are not read', async () => {
  const data = Array.from({ length: 100 }, (_, at) => new Date(at % 2));
  const file = parquetWriteBuffer({ columnData: [{ name: 'day', data, encoding: 'RLE_DICTIONARY' }] });
  const distinct = async (options) => new Set((await read('parquet', file, options)).map(({ day }) => day)).size;
  expect([await distinct({}), await distinct({ sharedFields: ['day'] })]).toEqual([100, 2]);
  expect(await read('parquet', file, { fields: [], where: [['day', '>', new Date(0)]] })).toEqual(Array(50).fill({}));
});
