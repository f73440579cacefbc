import { deepStrictEqual as equal, ok } from 'node:assert';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { plainCodec } from '../../lib/codec/codec.ts';
import { hashKey, keysEqual, partitionOfHash } from '../../lib/keys/hash.ts';
import { KeyTable } from '../../lib/keys/key-table.ts';
import { compareKeys } from '../../lib/keys/order.ts';
import { ValueMap } from '../../lib/keys/value-map.ts';
import { liveBytes } from '../support/heap.ts';
import { columnsOf, holds, orderedShapes, shapes, values } from '../support/values.ts';

/** The keys in a row are equal, and differ from those in every other row. */
const ROWS = [
  [0, -0],
  [Number.NaN, new Float64Array(Uint32Array.of(1, 0xfff80000).buffer)[0]],
  ...[1, '1', 1n, true, 'true', null, 'null', undefined, '', '1,2', '__proto__'].map((key) => [key]),
  ...[[], {}, [[]], [null], [undefined], [2, 1], [[1], 2], { 0: 1, 1: 2 }, { a: undefined }].map((key) => [key]),
  [
    [1, 2],
    [1, 2],
  ],
  [[0], [-0]],
  [{ a: 1, b: [2] }, { b: [2], a: 1 }, Object.assign(Object.create(null), { a: 1, b: [2] })],
  [{ a: [2], b: 1 }],
  [new Date(1), new Date(1)],
  [new Date(2)],
  [Float64Array.of(1, 2), Float64Array.of(1, 2)],
  [Int32Array.of(1, 2)],
  [new Set([1, [2]]), new Set([[2], 1])],
  [new Map([[1, 2]]), new Map([[1, 2]])],
  [new Map([[2, 1]])],
  ...[1, 2].flatMap((n) => [
    [new URL(`https://example.com/${n}`), new URL(`https://example.com/${n}`)],
    [new RegExp(`${n}`), new RegExp(`${n}`)],
    [Uint8Array.of(n).buffer, Uint8Array.of(n).buffer],
    [new DataView(Uint8Array.of(n).buffer), new DataView(Uint8Array.of(0, n).buffer, 1)],
    [new Error(`${n}`), new Error(`${n}`)],
  ]),
];

describe('equality', () => {
  test('keys are equal by value, and equal keys hash alike', () => {
    const keys = ROWS.flatMap((row, at) => row.map((key) => ({ key, at })));
    for (const a of keys) {
      for (const b of keys) {
        equal([a.key, b.key, keysEqual(a.key, b.key)], [a.key, b.key, a.at === b.at]);
        if (a.at === b.at) equal(hashKey(a.key), hashKey(b.key));
      }
    }
  });

  test('a key is the same key after it has travelled', () => {
    holds(
      fc.property(values, (key) => {
        const copy = plainCodec.decode(plainCodec.encode(key));
        ok(keysEqual(key, copy) && hashKey(key) === hashKey(copy));
      }),
    );
  });

  test('an error that a getter of a key throws is not taken for a cycle', () => {
    const key = {
      get day() {
        return new Date(Number.NaN).toISOString();
      },
    };
    expect(() => hashKey(key)).toThrow('Invalid time value');
  });

  test.each(
    Object.entries({
      integers: (n) => n,
      multiples: (n) => n * 1024,
      fractions: (n) => n / 8,
      'large numbers': (n) => n * 2 ** 32,
      strings: (n) => `key${n}`,
      'grid cells': (n) => [n % 100, Math.floor(n / 100)],
      'repeated items': (n) => Array(32).fill(n),
      'nested pairs': (n) => [
        [n % 10, Math.floor(n / 10) % 10],
        [Math.floor(n / 100) % 10, Math.floor(n / 1000)],
      ],
      objects: (n) => ({ x: n % 100, y: Math.floor(n / 100) }),
      dates: (n) => new Date(n * 86_400_000),
      URLs: (n) => new URL(`https://example.com/${n}`),
      'array buffers': (n) => Int32Array.of(n).buffer,
    }),
  )('%s seldom collide, and spread evenly', (_, keyOf) => {
    const hashes = Array.from({ length: 10_000 }, (_, n) => hashKey(keyOf(n)));
    expect(new Set(hashes).size).toBeGreaterThan(9990);
    const counts = Array(16).fill(0);
    for (const hash of hashes) counts[partitionOfHash(hash, 16)]++;
    expect(Math.max(...counts)).toBeLessThan(1.2 * 625);
  });
});

describe('tables', () => {
  test('a key table numbers keys as a search of a list does', () => {
    holds(
      fc.property(columnsOf(shapes, 60), (keys) => {
        const table = new KeyTable();
        const list = [];
        for (const key of [...keys, ...keys]) {
          const at = list.findIndex((other) => keysEqual(key, other));
          equal(table.find(key), at);
          equal(table.add(key), at < 0 ? list.push(key) - 1 : at);
        }
      }),
    );
  });

  test('strings in arrays that look alike stay apart, also after the table is emptied', () => {
    const item = fc.constantFrom('axb', 'ayb', 'azb', '', 0, 1, 'a long one, xx b', 'a long one, yy b');
    const table = new KeyTable();
    holds(
      fc.property(fc.array(fc.array(item, { minLength: 1, maxLength: 3 }), { size: 'medium' }), (keys) => {
        table.clear();
        const texts = [...new Set(keys.map((key) => JSON.stringify(key)))];
        for (const key of keys) equal(table.add(key), texts.indexOf(JSON.stringify(key)));
      }),
    );
  });

  test.each([
    ['strings', (word) => word],
    ['arrays', (word) => [1, word]],
  ])('a key table of %s does not keep alive the text that they were cut from', (_, keyOf) => {
    const table = new KeyTable();
    const before = liveBytes();
    for (let n = 0; n < 50; n++) table.add(keyOf(Buffer.alloc(500_000, `${n} `).toString().slice(0, 20)));
    expect(liveBytes() - before).toBeLessThan(2e6);
    expect(table.size).toBe(50);
  });

  test('a value map gets, replaces and deletes by value', () => {
    const map = new ValueMap();
    for (const [at, row] of ROWS.entries()) for (const key of row) map.set(key, at);
    expect(map.size).toBe(ROWS.length);
    for (const [at, row] of ROWS.entries()) equal(map.get(row[0]), at);
    equal([map.delete([1, 2]), map.has([1, 2]), map.get([9])], [true, false, undefined]);
  });
});

describe('order', () => {
  test('keys sort by kind, and then as numbers, strings or item by item', () => {
    const numbers = [-Infinity, -1, 0, 2n, 2.5, 10, Infinity, Number.NaN];
    const arrays = [[], [1], [1, 'a'], [1, 'b'], [2], [10], ['a']];
    const sorted = [
      undefined,
      null,
      false,
      true,
      ...numbers,
      '',
      '10',
      '2',
      'B',
      'a',
      new Date(1),
      new Date(2),
      ...arrays,
    ];
    for (const [i, a] of sorted.entries()) {
      for (const [j, b] of sorted.entries()) equal([a, b, Math.sign(compareKeys(a, b))], [a, b, Math.sign(i - j)]);
    }
  });

  test('the order is total', () => {
    holds(
      fc.property(columnsOf(orderedShapes, 12), (keys) => {
        const sorted = keys.map((key) => [key]).sort(compareKeys);
        for (const [at, a] of sorted.entries())
          for (const b of sorted.slice(at)) ok(compareKeys(a, b) <= 0 && compareKeys(b, a) >= 0);
      }),
    );
  });

  test('an object has no order, and the error says what has', () => {
    expect(() => compareKeys({ a: 1 }, { a: 2 })).toThrow(/has no order; sort by a number/);
  });
});
