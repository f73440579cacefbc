import { describe, expect, test } from 'vitest';
import { plainCodec } from '../../lib/codec/codec.ts';
import { read, readAtEverySize, readCut, warnings } from './reading.ts';

const json = (text, options = {}) => readAtEverySize(text, { format: 'json', ...options });
const SKIP = { onMalformed: 'skip' };

describe('numbers', () => {
  const record = '{"user":{"id":9007199254740993},"sums":[1,-123456789012345678.25],"note":"n: 12345678901234567891"}';

  test.each([record, `[${record}]`])(
    'that are rounded get a warning for each field, and exact keeps them: %#',
    async (text) => {
      const note = 'n: 12345678901234567891';
      expect(await json(text)).toMatchObject({
        records: [{ user: { id: 9007199254740992 }, note }],
        warnings: [
          expect.stringMatching(/9007199254740993 in the field 'id'.*exact: true/),
          expect.stringContaining("'sums'"),
        ],
      });
      expect(await json(text, { exact: true })).toEqual({
        records: [{ user: { id: 9007199254740993n }, sums: [1, '-123456789012345678.25'], note }],
        skipped: 0,
        warnings: [],
      });
    },
  );

  test('that a double holds get none', async () => {
    const text =
      '[0.30000000000000004,1.2345678901234566e-7,9007199254740991,1.50000000000000000000,0.10000000000000001]';
    for (const exact of [false, true]) {
      expect(await read('json', text, { exact })).toEqual(JSON.parse(text));
      expect(warnings).toEqual([]);
    }
  });

  test('a wide one is found at any place in its line, and after many doubles', async () => {
    for (let pad = 0; pad < 17; pad++)
      expect(await read('json', `{"${'k'.repeat(pad)}":9007199254740993}`, { exact: true })).toEqual([
        { ['k'.repeat(pad)]: 9007199254740993n },
      ]);
    await read('json', `${'{"x":0.30000000000000004}\n'.repeat(2000)}{"x":9007199254740993}\n`);
    expect(warnings).toHaveLength(1);
  });

  test("Python's NaN and Infinity are read, outside strings alone", async () => {
    expect((await json('{"a": NaN, "b": "NaN", "__proto__": [-Infinity]}\nInfinity\n')).records).toEqual([
      Object.fromEntries([
        ['a', Number.NaN],
        ['b', 'NaN'],
        ['__proto__', [-Infinity]],
      ]),
      Infinity,
    ]);
    for (const text of ['{NaN: 1}', '{"a": NaNs}', '{"a": 012345678901234567891}'])
      await expect(read('json', text), text).rejects.toThrow('not JSON');
  });
});

describe('values that are not one to a line', () => {
  const records = [{ a: [1, { b: '}\n"' }] }, { a: [] }];

  test.each([
    ['indented', records.map((each) => JSON.stringify(each, null, 2)).join('\r\n')],
    ['end to end', records.map((each) => JSON.stringify(each)).join('')],
  ])('%s', async (_, text) => expect((await json(text)).records).toEqual(records));

  test('a first object longer than the sample', async () => {
    const long = { rows: Array.from({ length: 20_000 }, (_, id) => ({ id })) };
    expect(await read('json', JSON.stringify(long, null, 1))).toEqual([long]);
  });

  test('a first line that is cut short does not make lines such values', async () => {
    expect(await json('{"a":[1,\n{"a":2}\n{"a":3}\n', SKIP)).toMatchObject({
      records: [{ a: 2 }, { a: 3 }],
      skipped: 1,
    });
  });

  test('after a first that is, they name the option, and are never skipped line by line', async () => {
    const text = '{}\n{\n  "a": [\n    1\n  ]\n}\n';
    await expect(read('json', text)).rejects.toThrow(/layout: "values"(?!.*onMalformed)/);
    await expect(read('json', text, SKIP)).rejects.toThrow('layout: "values"');
    expect(await read('json', text, { layout: 'values' })).toEqual([{}, { a: [1] }]);
  });

  test('a bad one is skipped only where its end is sure', async () => {
    expect(await json('{\n"a": 1\n}\n{\n"a": oops\n}\n{"a":3}', SKIP)).toMatchObject({
      records: [{ a: 1 }, { a: 3 }],
      skipped: 1,
    });
    for (const text of [
      '{\n"a": 1\n}\n{\n"a": 2\n{\n"a": 3\n}\n',
      '[{"a":"x},{"a":1},{"a":"y},{"a":2}]',
      '[{"a":[1},{"a":2},{"a":3]}]',
    ])
      await expect(read('json', text, SKIP), text).rejects.toThrow(/where it ends cannot be told|never closed/);
  });
});

test('nesting has a limit, which the codec can carry', async () => {
  const nested = (depth) => `{"a":1}\n${'{"a":'.repeat(depth)}1${'}'.repeat(depth)}\n`;
  const records = await read('json', nested(1000));
  expect(JSON.stringify(plainCodec.decode(plainCodec.encode(records)))).toBe(JSON.stringify(records));
  await expect(read('json', nested(1001))).rejects.toThrow(
    '/data/input, line 2 (byte 8): the record is nested over the limit of 1000 levels',
  );
  expect(await readCut(nested(100_000), { format: 'json', ...SKIP })).toMatchObject({
    records: [{ a: 1 }],
    skipped: 1,
  });
});
