import { deepStrictEqual as equal } from 'node:assert';
import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { plainCodec as codec } from '../../lib/codec/codec.ts';
import { compareKeys } from '../../lib/keys/order.ts';
import { sortOrder } from '../../lib/shuffle/operators/sort-order.ts';
import { Sorter } from '../../lib/shuffle/operators/sorter.ts';
import { rangeBounds, rangePartitioner } from '../../lib/shuffle/write/ranges.ts';
import { SpillFolder } from '../../lib/storage/spool.ts';
import { folderWith } from '../support/files.ts';
import { columnsOf, holds, orderedShapes } from '../support/values.ts';
import { workerMemory } from '../support/workspace.ts';

const spills = new SpillFolder(folderWith());
afterAll(() => spills.clear());

function rowsByComparator(keys, ascending) {
  return keys.map((_, row) => row).sort((a, b) => (ascending ? 1 : -1) * compareKeys(keys[a], keys[b]));
}

test('sortOrder agrees with a stable sort by the comparator', () => {
  holds(
    fc.property(columnsOf(orderedShapes, 200), fc.boolean(), (keys, ascending) => {
      equal([...sortOrder(keys, ascending)], rowsByComparator(keys, ascending));
    }),
    200,
  );
});

test.each(
  Object.entries({
    'strings that each extend the last': (n) => 'a'.repeat((n * 37) % 500),
    'strings that differ late': (n) => `${'ab'.repeat(n % 3)}${'x'.repeat(400)}${(n * 37) % 101}`,
    'long arrays that differ late': (n) => [...Array(80).fill(0), (n * 37) % 101],
    'equal arrays': () => [1, 'a'],
    'numbers of many sizes': (n) => (-1) ** n * 2 ** (((n * 37) % 2000) - 1000),
    'many strings with ties': (n) => (Math.imul(n, 0x9e3779b1) >>> 17).toString(2),
    'many integers': (n) => Math.imul(n, 0x9e3779b1),
  }),
)('sortOrder sorts %s', (name, keyOf) => {
  const keys = Array.from({ length: name.startsWith('many') ? 70_000 : 600 }, (_, n) => keyOf(n));
  for (const ascending of [true, false]) equal([...sortOrder(keys, ascending)], rowsByComparator(keys, ascending));
});

test('a sorter gives back text that it held undecoded, beside wide text and other values', () => {
  const kinds = [fc.string(), fc.string({ unit: 'binary' }), fc.constant(''), fc.constant('é'.repeat(300)), fc.nat()];
  const frames = fc.array(columnsOf(kinds, 40), { maxLength: 6 });
  holds(
    fc.property(fc.array(frames, { maxLength: 3 }), fc.constantFrom(2000, 2 ** 30), (slices, budgetBytes) => {
      const sorter = new Sorter({ codec, spills, ...workerMemory, budgetBytes }, true);
      const keyOf = (value) => String(value).length % 5;
      for (const slice of slices) {
        for (const values of slice) {
          const frame = codec.encodeFrame(values.map(keyOf), values).subarray(4);
          sorter.add(...codec.decodeHeldPairs(frame));
          frame.fill(0);
        }
        const sorted = [];
        sorter.drain((_, values) => sorted.push(...values), { needsKeys: false });
        equal(
          sorted,
          slice.flat().sort((a, b) => keyOf(a) - keyOf(b)),
        );
      }
    }),
  );
});

test('a sorter is stable, whether or not it spills', () => {
  const budgets = fc.constantFrom(0, 2000, 2 ** 30);
  holds(
    fc.property(columnsOf(orderedShapes, 150), fc.boolean(), budgets, (keys, ascending, budgetBytes) => {
      const sorter = new Sorter({ codec, spills, ...workerMemory, budgetBytes }, ascending);
      const rows = keys.map((_, row) => row);
      for (let at = 0; at < keys.length; at += 30) sorter.add(keys.slice(at, at + 30), rows.slice(at, at + 30));
      const sorted = [[], []];
      sorter.drain((someKeys, someRows) => {
        sorted[0].push(...someKeys);
        sorted[1].push(...someRows);
      });
      const expected = rowsByComparator(keys, ascending);
      equal(sorted, [expected.map((row) => keys[row]), expected]);
    }),
  );
  expect(spills.spilledBytes).toBeGreaterThan(0);
});

test('range bounds from a full sample cut sorted rows into even runs', () => {
  holds(
    fc.property(
      columnsOf(orderedShapes, 100),
      fc.boolean(),
      fc.integer({ min: 1, max: 7 }),
      (keys, ascending, count) => {
        const sampled = keys.map((key, row) => [key, 0, row]);
        const bounds = rangeBounds([{ count: keys.length, bytes: 0, sampled }], count, ascending);
        const partitioner = rangePartitioner(bounds, ascending, 0);
        const partitions = keys.map((key) => partitioner(key));
        const inOrder = rowsByComparator(keys, ascending).map((row) => partitions[row]);
        equal(inOrder, inOrder.toSorted());
        for (let partition = 0; partition < count; partition++) {
          expect(partitions.filter((each) => each === partition).length).toBeLessThanOrEqual(keys.length / count + 1);
        }
      },
    ),
  );
});
