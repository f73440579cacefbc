import { gunzipSync, inflateRawSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { read } from './reading.ts';
import { write } from './writing.ts';

const textOf = async (format, records, options = {}) => String(await write(format, [records], options));

test('text writes what is no string without losing it', async () => {
  const records = ['a', 1.5, null, ['k', 2], ['k', [1, 2]], { a: 1n }, new Date(0), new Map([[1, 2]])];
  expect(await textOf('text', records)).toBe(
    'a\n1.5\nnull\nk,2\n["k",[1,2]]\n{"a":"1"}\n1970-01-01T00:00:00.000Z\n[[1,2]]\n',
  );
});

test('text writes bytes as the text that they are, and refuses others', async () => {
  expect(await textOf('text', [Uint8Array.of(194, 161), Buffer.from('é')])).toBe('¡\né\n');
  await expect(textOf('text', [Buffer.of(255)])).rejects.toThrow(/not UTF-8.*base64/);
});

test('JSON refuses a cycle', async () => {
  const cycle = {};
  cycle.self = cycle;
  await expect(textOf('json', [cycle])).rejects.toThrow(/cannot be written as JSON.*saveAsObjectFile/);
});

test('gzip output is one member, however large or empty', async () => {
  const batches = Array.from({ length: 30 }, (_, batch) =>
    Array.from({ length: 1000 }, (_, n) => `${batch} ${n}`.padEnd(99)),
  );
  const [plain, packed] = [await write('text', batches), await write('text', batches, { compression: 'gzip' })];
  expect(gunzipSync(packed).equals(plain)).toBe(true);
  expect(inflateRawSync(packed.subarray(10, -8))).toHaveLength(3_000_000);
  expect(gunzipSync(await write('text', [], { compression: 'gzip' }))).toHaveLength(0);
});

describe('CSV', () => {
  test('formulas stay text, in the header too, and numbers are never escaped', async () => {
    const cells = ['=1+1', '+A1', '-2+3', '@x', '\t=1', ' =1', '-5', '+1.5e3', -5, -Infinity, -5n, 'a=b'];
    const records = cells.map((cell) => ({ '=h': cell }));
    const escaped = [
      "'=h",
      "'=1+1",
      "'+A1",
      "'-2+3",
      "'@x",
      `"'\t=1"`,
      "' =1",
      '-5',
      '+1.5e3',
      '-5',
      '-Infinity',
      '-5',
      'a=b',
      '',
    ];
    expect((await textOf('csv', records)).split('\n')).toEqual(escaped);
    expect(await textOf('csv', records.slice(0, 2), { escapeFormulas: false })).toBe('=h\n=1+1\n+A1\n');
  });

  test('columns, delimiter and header', async () => {
    const records = [{ a: 1, b: new Date(0), c: [1, 2] }];
    expect(await textOf('csv', records, { columns: ['c', 'b', 'toString'], delimiter: ':' })).toBe(
      'c:b:toString\n"[1,2]":"1970-01-01T00:00:00.000Z":\n',
    );
    expect(await textOf('csv', records, { header: false, columns: ['a'] })).toBe('1\n');
    expect(
      await textOf('csv', [
        ['k', 1],
        [null, null],
      ]),
    ).toBe('k,1\n"",\n');
    expect(await textOf('csv', [['k', 1]], { columns: ['word', 'count'] })).toBe('word,count\nk,1\n');
    await expect(textOf('csv', [['k']], { columns: ['word', 'count'] })).rejects.toThrow('one value for each');
    await expect(textOf('csv', [{ a: 1 }, [1]])).rejects.toThrow('all objects or all arrays');
  });

  test('any text comes back as it was, with nothing detected wrongly', async () => {
    const cell = fc
      .array(fc.constantFrom('a', 'é', '1', ',', ';', '\t', '|', '"', '\n', '\r', ' ', '\x1a'), { maxLength: 4 })
      .map((parts) => parts.join(''));
    const table = fc
      .subarray(['full name', 'b', 'c;d'], { minLength: 1 })
      .chain((names) =>
        fc.array(fc.record(Object.fromEntries(names.map((name) => [name, cell]))), { minLength: 1, maxLength: 4 }),
      );
    await fc.assert(
      fc.asyncProperty(table, async (rows) => {
        const records = rows.map((row) => ({ ...row }));
        expect(await read('csv', await write('csv', [records], { escapeFormulas: false }))).toEqual(records);
      }),
      { seed: 6, numRuns: 300 },
    );
  });
});
